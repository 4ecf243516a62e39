package fpkitls_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/trustpkg"
)

const openName = "api.example.com"

func reasonOf(err error) fpkitls.Reason {
	if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
		return refusal.Reason
	}
	return ""
}

// An opened is a connection's state, with the Verifier that judges it.
type opened struct {
	*testing.T
	w    *conformance.World
	v    *fpkitls.Verifier
	cert *certificate
	cs   *tls.ConnectionState
}

func openWith(t *testing.T, w *conformance.World, v *fpkitls.Verifier, c *certificate) *opened {
	chains := must(c.Chain[0].Verify(x509.VerifyOptions{Roots: w.Roots(), CurrentTime: w.Now()}))
	return &opened{t, w, v, c, &tls.ConnectionState{ServerName: c.Chain[0].DNSNames[0], PeerCertificates: c.Chain, VerifiedChains: chains}}
}

// pass returns a Pass that stands.
func (o *opened) pass() *fpkitls.Pass {
	o.Helper()
	pass, err := o.v.Recheck(o.Context(), *o.cs)
	if err != nil || !pass.Stands(o.Context()) {
		o.Fatalf("there is no pass that stands: %v", err)
	}
	return pass
}

func (o *opened) ended(pass *fpkitls.Pass, want fpkitls.Reason) {
	o.Helper()
	if pass.Stands(o.Context()) {
		o.Error("the pass still stands")
	}
	if _, err := o.v.Recheck(o.Context(), *o.cs); reasonOf(err) != want {
		o.Errorf("got %v, want a refusal for %s", err, want)
	}
}

// fetch gets a new answer, and neither gives a verdict nor changes the memory.
func (o *opened) fetch() {
	if _, _, err := o.v.StapleChain(o.Context(), o.cert.Chain, openName); err != nil {
		o.Error(err)
	}
}

func (o *opened) learnRevocation() {
	o.w.Map.Revoke(o.cert)
	o.fetch()
}

func TestEachWayInWhichAPassEnds(t *testing.T) {
	t.Parallel()
	forbid := func(o *opened) {
		o.w.Map.Add(o.w.Trusted.Issue(spec{Names: []string{"example.com"}, Policy: conformance.OnlyIssuers(o.w.Trusted)}))
	}
	for name, c := range map[string]struct {
		end  func(*opened)
		want fpkitls.Reason
	}{
		"revocation": {(*opened).learnRevocation, fpkitls.ReasonRevoked},
		"policy":     {func(o *opened) { forbid(o); o.fetch() }, fpkitls.ReasonIssuer},
		"policy learned through another name": {func(o *opened) {
			forbid(o)
			expect(o, o.v, "www.example.com", issue(o.w.Trusted, "www.example.com"), fpkitls.Verified)
		}, fpkitls.ReasonIssuer},
		"refresh":        {func(o *opened) { o.w.Map.Revoke(o.cert); o.w.Advance(pastRefresh) }, fpkitls.ReasonRevoked},
		"clock set back": {func(o *opened) { o.w.Map.Block(); o.w.Advance(-day) }, fpkitls.ReasonUnavailable},
		"close":          {func(o *opened) { must(0, o.v.Close()) }, fpkitls.ReasonUnavailable},
		"verdict pushed out": {func(o *opened) {
			for range 8 {
				expect(o, o.v, openName, issue(o.w.Standard, openName), fpkitls.Verified)
			}
			o.learnRevocation()
		}, fpkitls.ReasonRevoked},
		"site pushed out": {func(o *opened) {
			crowd := openWith(o.T, o.w, o.v, issue(o.w.Trusted, "*.example.org")).cs
			for i := 0; o.v.KeepsSite(openName); i++ {
				crowd.ServerName = fmt.Sprintf("n%d.example.org", i)
				must(o.v.Recheck(o.Context(), *crowd))
			}
			o.learnRevocation()
		}, fpkitls.ReasonRevoked},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			offline := trustpkg.Rule{Names: []string{"example.org"}, Quorum: new(0)}
			o := openWith(t, w, w.NewVerifier(w.Package(rule(), offline), fpkitls.WithoutPrefetch()), issue(w.Standard, openName))
			pass := o.pass()
			c.end(o)
			o.ended(pass, c.want)
		})
	}
}

func TestAPassEndsWithItsTrustPackage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	const life = 4 * time.Minute // within the time that a verdict stands
	p := newPublisher(t, w)
	v := w.NewVerifier(p.load(p.release(1, life)), fpkitls.WithUpdates(p.url, 0))
	ruled, unruled := openWith(t, w, v, issue(w.Standard, openName)), openWith(t, w, v, issue(w.Standard, "example.org"))
	ruledPass, unruledPass := ruled.pass(), unruled.pass()
	w.Advance(life)
	ruled.ended(ruledPass, fpkitls.ReasonUnavailable)

	p.serve(p.release(2, day, distrustOther, func(r *trustpkg.Rule) { r.Names = []string{"example.org"} }))
	p.check(v.Update(t.Context()))
	unruled.ended(unruledPass, fpkitls.ReasonDistrusted)
}

func TestAHastyPassDoesNotStandForAPatientCaller(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.Map.Block()
	o := openWith(t, w, verifier(w, soft), issue(w.Standard, openName))
	hasty, cancel := context.WithTimeout(t.Context(), time.Minute) // which leaves half the rule's timeout
	defer cancel()
	if pass := must(o.v.Recheck(hasty, *o.cs)); !pass.Stands(hasty) || pass.Stands(t.Context()) {
		t.Errorf("%v stands for the hasty: %t", pass.Verdict, pass.Stands(hasty))
	}
}

// The revocation arrives at each of the moments at which a hearing reads the clock.
func TestAnAnswerDuringTheHearingEndsThePass(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	cert, clients := issue(w.Standard, openName), make([]*opened, 16)
	var left atomic.Int64
	for i := range clients {
		clients[i] = openWith(t, w, w.NewVerifier(w.Package(rule()), fpkitls.WithoutPrefetch(), fpkitls.WithClock(func() time.Time {
			if left.Add(-1) == 0 {
				clients[i].fetch()
			}
			return w.Now()
		})), cert)
		clients[i].fetch()
	}
	w.Map.Revoke(cert)
	for i, o := range clients {
		left.Store(int64(1 + i))
		pass, err := o.v.Recheck(t.Context(), *o.cs)
		switch {
		case left.Swap(0) > 0:
			if err != nil || i < 3 {
				t.Errorf("with no new answer, after %d moments: %v", i, err)
			}
			return
		case err == nil:
			o.ended(pass, fpkitls.ReasonRevoked)
		case reasonOf(err) != fpkitls.ReasonRevoked:
			t.Error(err)
		}
	}
	t.Error("there are more moments than clients")
}

func TestNoPassOutlivesARevocationUnderConcurrentUse(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	v := verifier(w)
	for range 5 {
		o := openWith(t, w, v, issue(w.Standard, openName))
		first := o.pass()
		var learned atomic.Bool
		var users sync.WaitGroup
		for range 3 {
			users.Go(func() {
				for pass, err := first, error(nil); ; time.Sleep(50 * time.Microsecond) {
					known := learned.Load()
					if !pass.Stands(t.Context()) {
						pass, err = v.Recheck(t.Context(), *o.cs)
					}
					if err != nil || known {
						if reasonOf(err) != fpkitls.ReasonRevoked {
							t.Errorf("got %v; the revocation was known: %t", err, known)
						}
						return
					}
				}
			})
		}
		o.fetch()
		o.learnRevocation()
		learned.Store(true)
		users.Wait()
	}
}
