package mapcheck_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/mapcheck"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/policy"
)

// site has a row with all three lists.
const site = "example.com"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// newWorld returns one whose site has so many plain certificates beside the others.
func newWorld(t *testing.T, plain int) *conformance.World {
	w := conformance.NewWorld()
	t.Cleanup(w.Close)
	ca, spec := w.Trusted.Intermediate("Issuing CA"), conformance.Spec{Names: []string{site}}
	all := []*conformance.Certificate{ca.Issue(conformance.Spec{Names: spec.Names, Policy: conformance.OnlyIssuers(w.Trusted)})}
	for range plain {
		all = append(all, ca.Issue(spec))
	}
	w.Map.Add(all...)
	w.Map.Revoke(ca.Issue(spec))
	return w
}

func config(t *testing.T, w *conformance.World) mapcheck.Config {
	transport := new(http.Transport)
	t.Cleanup(transport.CloseIdleConnections)
	return mapcheck.Config{
		Key: must(note.NewVerifier(w.Map.Server.VerifierKey())), URL: w.Map.URL, Zone: route.Zone(w.Map.Zone), Resolver: w.Map.DNSAddr,
		Names: []string{site}, Transport: transport, Now: w.Now, MaxAge: 24 * time.Hour, Timeout: 30 * time.Second,
	}
}

// wantFaults runs the checks, of which just the named ones must find something, and
// one of them say cause.
func wantFaults(t *testing.T, cfg mapcheck.Config, checks, cause string) {
	t.Helper()
	var got []string
	var details string
	for _, r := range must(mapcheck.Run(t.Context(), cfg)) {
		switch r.Status {
		case mapcheck.Fail:
			got = append(got, r.Check)
		case mapcheck.Unreachable:
			got = append(got, r.Check+"?")
		default:
			continue
		}
		details += r.Check + ": " + r.Detail + "\n"
	}
	if !slices.Equal(got, strings.Fields(checks)) || !strings.Contains(details, cause) {
		t.Errorf("want %q with %q, got:\n%s", checks, cause, details)
	}
}

func TestTheRealMapPassesEveryCheck(t *testing.T) {
	w := newWorld(t, 80)
	long := strings.Repeat(strings.Repeat("l", 58)+".", 4) + site
	owned := w.Standard.Issue(conformance.Spec{Names: []string{long, "*." + site}, Precertificate: true})
	listed := w.Standard.Issue(conformance.Spec{Names: []string{site}})
	w.Map.Add(owned, listed)
	w.Map.Submit(must(policy.Publish(owned.ID, conformance.OnlyIssuers(w.Standard), 1, owned.Key)))
	w.Map.AddCRL(w.Standard.CRL(listed))
	cfg := config(t, w)
	cfg.Names = []string{site, long, "absent.example.org"}
	for _, r := range must(mapcheck.Run(t.Context(), cfg)) {
		if t.Log(r); r.Status != mapcheck.Pass {
			t.Errorf("%s did not pass", r.Check)
		}
	}
}

func TestAnEmptyPrivateMapHasNoFault(t *testing.T) {
	w := conformance.NewWorld()
	defer w.Close()
	w.Map = w.NewMap(conformance.MapSpec{Names: []string{"corp.internal"}})
	cfg := config(t, w)
	if _, err := mapcheck.Run(t.Context(), cfg); err == nil {
		t.Error("a name outside the charter is no error")
	}
	cfg.Names = nil
	wantFaults(t, cfg, "", "")
}
