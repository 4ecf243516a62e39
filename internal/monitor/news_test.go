package monitor

import (
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// watch is one run, and returns its news in short.
func (w *world) watch(dir, domain string) (news []string) {
	s := must(OpenState(dir, domain))
	round := Round{Now: w.Now()}
	err := s.WithPages(w.trust.Maps()[0], func(p *Pages) bool {
		l, err := w.list(domain, p)
		if err == nil {
			err = s.Follows(l)
		}
		if err != nil {
			round.Fail("main", err)
		} else {
			round.Listings = []*Listing{l}
		}
		return err == nil
	})
	round.Events = must(Review(w.tb.Context(), w.trust, round.Listings, round.Now, 14*day))
	if err := errors.Join(err, s.Advance(round, func(events []Event) error {
		for _, e := range events {
			news = append(news, strings.TrimSpace(string(e.Kind)+" "+strings.Join(e.Names, ",")+" "+e.Reason))
		}
		return nil
	}), s.Close()); err != nil {
		w.tb.Fatal(err)
	}
	return news
}

func (w *world) expect(dir, domain string, want ...string) {
	w.tb.Helper()
	got := w.watch(dir, domain)
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		w.tb.Errorf("got %q\nwant %q", got, want)
	}
}

func TestNews(t *testing.T) {
	w, dir, plain := newWorld(t), t.TempDir(), conformance.Spec{}
	expect := func(want ...string) { t.Helper(); w.expect(dir, "example.com", want...) }
	publish := func(c *conformance.Certificate) {
		w.Map.Submit(must(policy.Publish(c.ID, conformance.OnlyIssuers(w.Trusted), 1, c.Key)))
	}
	expect()
	apex := w.add(w.Trusted, plain, "example.com")
	shop := w.add(w.Standard, plain, "shop.eu.example.com", "example.net")
	expect("certificate example.com", "certificate shop.eu.example.com")
	before := w.Map.Requests()
	if expect(); w.Map.Requests() != before+1 {
		t.Errorf("a second run took %d requests", w.Map.Requests()-before)
	}
	publish(apex)
	expect("policy example.com", "violation shop.eu.example.com issuer")
	w.Map.Revoke(shop)
	expect("revoked shop.eu.example.com")

	w.add(w.Trusted, conformance.Spec{Lifetime: 300 * day}, "long.example.com")
	w.add(w.Trusted, plain, "api.example.com")
	w.add(w.Standard, conformance.Spec{Lifetime: 150 * day}, "api.example.com")
	expect("certificate long.example.com", "violation long.example.com lifetime",
		"certificate api.example.com", "certificate api.example.com", "violation api.example.com issuer")
	w.Advance(80 * day) // the refused certificate is no renewal
	expect("expiring example.com", "policy_expiring example.com", "expiring api.example.com")
	renewed := w.add(w.Trusted, plain, "example.com")
	expect("certificate example.com", "policy_not_renewed example.com")
	publish(renewed)
	expect("policy example.com")

	w.Map.Block()
	expect("incomplete")
	expect()
	w.Map.Intercept(nil)
	expect()
	w.Map.Block()
	expect("incomplete")
}

func TestWhatComesFromAbove(t *testing.T) {
	w, plain := newWorld(t), conformance.Spec{}
	w.add(w.Standard, plain, "*.example.com", "example.com", "other.example.com")
	w.add(w.Standard, plain, "a.eu.example.com")
	facts := []string{"certificate *.example.com", "certificate a.eu.example.com"}
	w.expect("", "eu.example.com", facts...)
	w.add(w.Trusted, conformance.Spec{Policy: conformance.OnlyIssuers(w.Trusted)}, "example.com")
	w.expect("", "eu.example.com", append(facts, "certificate example.com", "violation eu.example.com issuer", "violation a.eu.example.com issuer")...)
}

func TestWildcards(t *testing.T) {
	w := newWorld(t)
	w.add(w.Trusted, conformance.Spec{Lifetime: day}, "www.example.com")
	w.add(w.Trusted, conformance.Spec{Lifetime: day, Policy: &policy.Policy{WildcardForbidden: &policy.Attribute[bool]{Value: true}}}, "api.example.com")
	w.add(w.Trusted, conformance.Spec{}, "*.example.com") // it takes over www, and may not take over api
	w.expect("", "example.com", "certificate www.example.com", "certificate api.example.com", "certificate *.example.com",
		"violation api.example.com wildcard", "expiring api.example.com", "policy_expiring api.example.com")
}

func TestVerdictWithoutEvidenceIsNoPass(t *testing.T) {
	w := newWorld(t)
	w.add(w.Trusted, conformance.Spec{Policy: conformance.OnlyIssuers(w.Trusted)}, "example.com")
	l := must(w.list("example.com", nil))
	must(Review(t.Context(), w.trust, []*Listing{l}, w.Now(), day))
	clear(l.pages)
	if _, err := Review(t.Context(), w.trust, []*Listing{l}, w.Now(), day); err == nil {
		t.Error("a verdict that could not read the policies went unmentioned")
	}
}

func TestMapThatTakesBack(t *testing.T) {
	w, dir := newWorld(t), t.TempDir()
	c := w.add(w.Trusted, conformance.Spec{}, "a.example.com")
	old := must(w.list("example.com", nil))
	w.Map.Revoke(c)
	w.add(w.Trusted, conformance.Spec{}, "b.example.com")
	w.watch(dir, "example.com")
	s := must(OpenState(dir, "example.com"))
	current := must(w.list("example.com", nil))
	if err := s.Follows(current); err != nil {
		t.Error(err)
	}
	if err := s.Follows(old); err == nil {
		t.Error("an older revision follows")
	}
	old.Answer.Head.Revision = must(wire.ParseHead(s.Maps[old.Answer.Map.ID].Head)).Revision
	if err := s.Follows(old); err == nil {
		t.Error("a second head for a revision follows")
	}
	var news []Event
	err := s.Advance(Round{Now: w.Now(), Listings: []*Listing{old}}, func(e []Event) error { news = e; return nil })
	if err := errors.Join(err, s.Close()); err != nil || len(news) != 2 || news[0].Kind != Removed || !strings.Contains(news[1].Detail, "revocation") {
		t.Errorf("got %+v, %v", news, err)
	}
}

func TestStateFiles(t *testing.T) {
	w, dir := newWorld(t), t.TempDir()
	w.add(w.Trusted, conformance.Spec{}, "example.com")
	w.expect(dir, "example.com", "certificate example.com")
	pages := filepath.Join(dir, w.trust.Maps()[0].ID+".pages")
	write := func(path, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(pages, "damaged")
	w.expect(dir, "example.com")
	w.alter(route.BlobPath, func(http.ResponseWriter, *http.Request, []byte) { t.Error("a blob was not kept") })
	w.expect(dir, "example.com")
	if _, err := parsePages([]byte{0x30, 3, 2, 1, 2}); err == nil {
		t.Error("newer pages are read")
	}

	refused := func(domain, want string) {
		t.Helper()
		if _, err := OpenState(dir, domain); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	s := must(OpenState(dir, "example.com"))
	refused("example.com", "another process")
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	refused("example.net", `state of "example.com"`)
	for text, want := range map[string]string{
		`{"domain":7,"version":2}`: "version 2", "{": "damaged", "{}": "damaged", `{"version":1,"domain":"example.com","maps":{"a":null}}`: "damaged",
	} {
		write(filepath.Join(dir, stateFile), text)
		refused("example.com", want)
	}
}

func TestHookLosesNoEvent(t *testing.T) {
	dir := t.TempDir()
	var out strings.Builder
	cat := Hook{Path: testenv.Program(t, "cat"), Timeout: time.Minute, Output: &out}
	for i, hook := range []Hook{
		{Path: testenv.Program(t, "false"), Timeout: time.Minute, Output: io.Discard},
		{Path: testenv.Program(t, "sleep"), Args: []string{"600"}, Timeout: 20 * time.Millisecond, Output: io.Discard},
		cat, cat,
	} {
		s := must(OpenState(dir, "example.com"))
		round := Round{Queue: true, Events: []Event{Event{Kind: Violation}.keyed("x")}}
		if err := s.Advance(round, func([]Event) error { return nil }); err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(s.Deliver(t.Context(), hook), s.Close()); (err != nil) != (i < 2) {
			t.Errorf("run %d: %v", i, err)
		}
	}
	if got := out.String(); strings.Count(got, "\n") != 1 || !strings.HasPrefix(got, `{"event":"violation"`) {
		t.Errorf("the hook got %q", got)
	}
}

func FuzzState(f *testing.F) {
	f.Add([]byte(`{"version":1,"domain":"example.com","maps":{},"pending":[{}]}`))
	f.Add([]byte{0x30, 8, 2, 1, 1, 0x30, 3, 4, 1, 7})
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := parseRecord(data, "example.com"); err == nil && r.Version != stateVersion {
			t.Errorf("version %d is read", r.Version)
		}
		if p, err := parsePages(data); err == nil {
			for h, blob := range p.kept {
				if wire.Sum(blob) != h {
					t.Error("a blob is kept under another hash")
				}
			}
		}
	})
}
