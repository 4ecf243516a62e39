package integration

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/trustpkg"
)

// A liveLog is a running CT log. Only a static-ct log has a monitoring URL.
type liveLog struct {
	submission, monitoring string
}

func (l liveLog) submit(c *conformance.Certificate, route string) error {
	var request struct {
		Chain [][]byte `json:"chain"`
	}
	for _, certificate := range c.Chain {
		request.Chain = append(request.Chain, certificate.Raw)
	}
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	response, err := http.Post(l.submission+"ct/v1/"+route, "application/json", bytes.NewReader(body))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s: %q", route, response.Status, reply)
	}
	return err
}

// list writes a version 3 log list that holds this log alone.
func (l liveLog) list(t *testing.T, key crypto.Signer) (path string) {
	t.Helper()
	spki, err := x509.MarshalPKIXPublicKey(key.Public())
	check(t, err)
	type object = map[string]any
	id := sha256.Sum256(spki)
	log := object{"description": "Live", "key": spki, "log_id": id[:], "mmd": 60, "state": object{"usable": object{"timestamp": "2020-01-01T00:00:00Z"}}}
	operator := object{"name": "Loopback"}
	if l.monitoring == "" {
		log["url"], operator["logs"] = l.submission, []object{log}
	} else {
		log["submission_url"] = "https://" + tesseractOrigin + "/"
		log["monitoring_url"], operator["tiled_logs"] = l.monitoring, []object{log}
	}
	text, err := json.Marshal(object{"version": "1.0", "log_list_timestamp": time.Now(), "operators": []object{operator}})
	check(t, err)
	return writeFile(t, "log_list.json", text)
}

// A followedLog is a live log, and a map that is fed by nothing else.
type followedLog struct {
	liveLog
	world  *conformance.World
	config mapserverd.Config
	server *mapserverd.Server
	url    string
}

// withEachLog runs a test against both kinds of log.
func withEachLog(t *testing.T, test func(*testing.T, *followedLog)) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T, string, crypto.Signer) liveLog{"static-ct": startTesseract, "RFC 6962": startCTFE} {
		t.Run(name, func(t *testing.T) {
			w := conformance.NewEmptyWorld()
			t.Cleanup(w.Close)
			w.Trusted, w.Standard = w.NewCA("Corp Root"), w.NewCA("Other CA")
			key := testca.NewKey(testca.P256)
			f := &followedLog{liveLog: start(t, writeFile(t, "roots.pem", w.RootsPEM()), key), world: w}
			f.config = mapserverd.Config{
				Roots: []*x509.Certificate{w.Trusted.Certificate, w.Standard.Certificate}, Names: []string{"example.com"},
				Interval: 20 * time.Millisecond, TTL: -1, Submissions: mapserverd.SubmissionConfig{Off: true},
				Logs: mapserverd.LogsConfig{List: f.list(t, key), Poll: 20 * time.Millisecond},
			}
			f.server = openMap(t, f.config)
			front := httptest.NewServer(f.server.Handler())
			t.Cleanup(front.Close)
			f.url = front.URL
			f.await(t, 0)
			test(t, f)
		})
	}
}

// await returns once the map has read so many entries and is complete.
func (f *followedLog) await(t *testing.T, entries uint64) {
	t.Helper()
	eventually(t, fmt.Sprintf("the map has read %d entries", entries), func() error {
		status := f.server.Status()
		if status.CompleteThrough.IsZero() || len(status.Logs) != 1 || status.Logs[0].Position != entries {
			return fmt.Errorf("its status is %+v", status)
		}
		return nil
	})
}

func TestLoggedPolicyStopsRogueSite(t *testing.T) {
	withEachLog(t, func(t *testing.T, f *followedLog) {
		w := f.world
		pkg := w.Package(trustpkg.Rule{
			Names: []string{"example.com"}, HighlyTrusted: []string{w.Trusted.Name()},
			Fail: trustpkg.Hard, Timeout: new(patience), Refresh: new(time.Second),
		})
		pkg.Maps["main"] = trustpkg.Map{Keys: []string{f.server.VerifierKey()}, URL: f.url}
		client := w.Wrap(w.NewVerifier(pkg))
		get := func(name string) error {
			response, err := client.Get("https://" + name)
			if err != nil {
				return err
			}
			defer response.Body.Close()
			_, err = io.Copy(io.Discard, response.Body) // so that the connection is kept
			return err
		}

		issuer := w.Trusted.Intermediate("Corp Issuing CA")
		for _, c := range []struct{ name, route string }{{"api.example.com", "add-chain"}, {"www.example.com", "add-pre-chain"}} {
			spec := conformance.Spec{Names: []string{c.name}}
			rogue := w.NewSite(w.Standard.Issue(spec))
			w.Route(c.name, rogue)
			if err := get(c.name); err != nil {
				t.Fatalf("%s, with no policy in the log: %v", c.name, err)
			}

			spec.Policy, spec.Precertificate = conformance.OnlyIssuers(w.Trusted), c.route == "add-pre-chain"
			honest := issuer.Issue(spec)
			check(t, f.submit(honest, c.route))
			eventually(t, "the client refuses "+c.name, func() error {
				err := get(c.name)
				if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok && refusal.Reason == fpkitls.ReasonIssuer {
					return nil
				}
				return fmt.Errorf("the request gave %w, and the map's status is %+v", err, f.server.Status())
			})
			if seen := rogue.Requests(); get(c.name) == nil || rogue.Requests() != seen {
				t.Errorf("%s: a request reached the rogue site after the first refusal", c.name)
			}

			if spec.Precertificate {
				honest = honest.Final()
			}
			w.Route(c.name, w.NewSite(honest))
			if err := get(c.name); err != nil {
				t.Errorf("%s, at the honest site: %v", c.name, err)
			}
		}
	})
}

// The second round completes a tile that the map has read a part of.
func TestMapKeepsUpWithGrowingLog(t *testing.T) {
	withEachLog(t, func(t *testing.T, f *followedLog) {
		issuer := f.world.Standard.Intermediate("Other Issuing CA")
		var logged []*conformance.Certificate
		for _, size := range []int{100, 300} {
			var submissions errgroup.Group
			submissions.SetLimit(50)
			for len(logged) < size {
				c := issuer.Issue(conformance.Spec{Names: []string{"example.com"}})
				logged = append(logged, c)
				submissions.Go(func() error { return f.submit(c, "add-chain") })
			}
			check(t, submissions.Wait())
			f.await(t, uint64(size))
		}
		contents, err := testmap.Dial(t, f.url, f.server.VerifierKey()).Lookup("example.com")
		check(t, err)
		for i, c := range logged {
			if !contents.Has(c.ID) {
				t.Fatalf("the map lacks certificate %d of %d", i, len(logged))
			}
		}
	})
}
