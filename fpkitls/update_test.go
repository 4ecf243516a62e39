package fpkitls_test

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/trustpkg"
)

// A publisher signs releases, and serves one of them.
type publisher struct {
	*testing.T
	w      *conformance.World
	signer note.Signer
	key    string
	url    string
	served atomic.Pointer[[]byte] // a nil slice is a 404
}

func newPublisher(t *testing.T, w *conformance.World) *publisher {
	p := &publisher{T: t, w: w}
	private, public, err := note.GenerateKey(rand.Reader, "publisher")
	p.check(err)
	p.signer, err = note.NewSigner(private)
	p.check(err)
	p.serve(nil)
	server := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		if file := *p.served.Load(); file != nil {
			_, _ = rw.Write(file)
		} else {
			http.NotFound(rw, r)
		}
	}))
	t.Cleanup(server.Close)
	p.key, p.url = public, server.URL+"/trust?token=secret"
	return p
}

func (p *publisher) check(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p *publisher) serve(file []byte) { p.served.Store(&file) }

func (p *publisher) release(serial uint64, life time.Duration, edits ...func(*trustpkg.Rule)) []byte {
	file, err := p.w.Package(rule(edits...)).Sign(serial, p.w.Now().Add(life), p.signer)
	p.check(err)
	return file
}

func (p *publisher) load(file []byte) *trustpkg.Package {
	pkg, err := trustpkg.ParseSigned("trust.signed", file, p.key)
	p.check(err)
	return pkg
}

func distrustOther(r *trustpkg.Rule) { r.Distrusted = []string{other} }

func TestAnUpdateJudgesOpenConnectionsAndKeepsLocalChanges(t *testing.T) {
	w := newWorld(t)
	p, c := newPublisher(t, w), issue(w.Standard, "example.com", "example.org")
	first := p.release(1, day)
	p.serve(first)
	local := &trustpkg.Package{Base: p.load(first), Rules: []trustpkg.Rule{{Names: []string{"example.org"}, Distrusted: []string{other}}}}
	var events recorder
	v := w.NewVerifier(local, fpkitls.WithUpdates(p.url, 20*time.Millisecond), events.option())
	chains, err := c.Chain[0].Verify(x509.VerifyOptions{Roots: w.Roots(), CurrentTime: w.Now()})
	p.check(err)
	open := &tls.ConnectionState{ServerName: "example.com", PeerCertificates: c.Chain, VerifiedChains: chains}
	pass, err := v.Recheck(t.Context(), *open)
	p.check(err)

	p.serve(p.release(2, day, distrustOther))
	testenv.Eventually(t, "the update is reported", func() bool { return len(recorded[fpkitls.TrustUpdate](&events)) > 0 })
	if _, err := v.Recheck(t.Context(), *open); pass.Stands(t.Context()) || reasonOf(err) != fpkitls.ReasonDistrusted {
		t.Errorf("the open connection keeps its pass, or has the error %v", err)
	}
	expect(t, v, "example.org", c, fpkitls.ReasonDistrusted)
	var log bytes.Buffer
	fpkitls.LogEvents(slog.New(slog.NewTextHandler(&log, nil)))(recorded[fpkitls.TrustUpdate](&events)[0])
	mentions(t, log.String(), "INFO", "trust package updated", "/trust serial=2")
}

func TestABadUpdateKeepsTheLastGoodPackage(t *testing.T) {
	w := newWorld(t)
	p, c := newPublisher(t, w), issue(w.Standard, "example.com")
	pkg := p.load(p.release(5, day, distrustOther))
	pkg.Rules = []trustpkg.Rule{{Names: []string{"example.org"}, Exempt: []string{corp}, Quorum: new(0)}}
	var events recorder
	v := w.NewVerifier(pkg, fpkitls.WithUpdates(p.url, 0), events.option())
	testenv.Eventually(t, "the first fetch has failed", func() bool { return len(recorded[fpkitls.TrustUpdate](&events)) > 0 })
	good := p.release(6, day)
	unfit, err := (&trustpkg.Package{}).Sign(6, w.Now().Add(day), p.signer)
	p.check(err)
	for cause, file := range map[string][]byte{
		"404":                    nil,
		"serial 5 has been seen": p.release(4, day),
		"with other contents":    p.release(5, day),
		"not one of those given": newPublisher(t, w).release(6, day),
		"cut short":              good[:len(good)/2],
		"not a signed":           []byte("version: 1"),
		"has expired":            p.release(6, -time.Second),
		"over the limit":         make([]byte, trustpkg.MaxSize+9),
		"do not fit":             unfit,
	} {
		p.serve(file)
		mentions(t, fmt.Sprint(v.Update(t.Context())), cause)
		all := recorded[fpkitls.TrustUpdate](&events)
		mentions(t, all[len(all)-1].String(), "stays at serial 5", cause)
		expect(t, v, "example.com", c, fpkitls.ReasonDistrusted)
	}
	p.serve(good)
	p.check(v.Update(t.Context()))
	expect(t, v, "example.com", c, fpkitls.Verified)

	_, err = fpkitls.New(w.Package(rule()), fpkitls.WithUpdates(p.url, 0))
	mentions(t, fmt.Sprint(err), "need a signed trust package")
}

func TestTheHighestSerialSurvivesARestart(t *testing.T) {
	w := newWorld(t)
	p, c := newPublisher(t, w), issue(w.Standard, "example.com")
	dir, source := t.TempDir(), filepath.Join(t.TempDir(), "trust.signed")
	first := p.release(1, day)
	p.check(os.WriteFile(source, p.release(2, day, distrustOther), 0o600))
	v := w.NewVerifier(p.load(first), fpkitls.WithCacheDir(dir), fpkitls.WithUpdates(source, 0))
	p.check(errors.Join(v.Update(t.Context()), v.Close(), os.WriteFile(source, first, 0o600)))

	v = w.NewVerifier(p.load(first), fpkitls.WithCacheDir(dir), fpkitls.WithUpdates(source, 0))
	expect(t, v, "example.com", c, fpkitls.ReasonDistrusted)
	if err := v.Update(t.Context()); !errors.Is(err, trustpkg.ErrRollback) {
		t.Errorf("the older package gives %v", err)
	}
	p.check(v.Close())

	kept, err := filepath.Glob(filepath.Join(dir, "packages", "*.signed"))
	p.check(errors.Join(err, os.WriteFile(kept[0], []byte("damaged"), 0o600)))
	var events recorder
	expect(t, w.NewVerifier(p.load(first), fpkitls.WithCacheDir(dir), events.option()), "example.com", c, fpkitls.Verified)
	mentions(t, fmt.Sprint(recorded[fpkitls.CacheFault](&events)), "its serial are lost")
}

func TestAnExpiredPackageVerifiesNothing(t *testing.T) {
	w := newWorld(t)
	p, genuine, rogue := newPublisher(t, w), issue(w.Trusted, "example.com"), issue(w.Standard, "example.com")
	const life = 4 * time.Minute // within the time that a verdict stands
	pin := func(r *trustpkg.Rule) { r.Policy.Issuers = []string{corp} }
	hard := w.NewVerifier(p.load(p.release(1, life)), fpkitls.WithUpdates(p.url, 0))
	lenient := w.NewVerifier(p.load(p.release(1, life, soft, pin)))
	for range 2 { // the first hearing may end its own verdict with a new answer
		expect(t, hard, "example.com", genuine, fpkitls.Verified)
		expect(t, lenient, "example.com", genuine, fpkitls.Verified)
	}
	stapleWarnings := func() string {
		_, warnings, err := hard.StapleChain(t.Context(), genuine.Chain, "example.com")
		p.check(err)
		return strings.Join(warnings, "; ")
	}
	if got := stapleWarnings(); got != "" {
		t.Errorf("before the expiry: %s", got)
	}
	w.Advance(life)
	mentions(t, stapleWarnings(), "has expired")
	mentions(t, expect(t, hard, "example.com", genuine, fpkitls.ReasonUnavailable).Detail, "has expired")
	expect(t, lenient, "example.com", genuine, fpkitls.Unchecked)
	expect(t, lenient, "example.com", rogue, fpkitls.ReasonIssuer)

	p.serve(p.release(2, day))
	p.check(hard.Update(t.Context()))
	expect(t, hard, "example.com", genuine, fpkitls.Verified)
}
