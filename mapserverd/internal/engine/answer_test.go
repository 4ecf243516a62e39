package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
	"github.com/fpki-go/fpki/policy"
)

// flood adds n certificates for one name.
func (m *testMap) flood(ca *testca.CA, name string, n int) {
	for ; n > 0; n -= 2000 {
		check(m.t, m.Update(func(tx *Tx) error {
			for range min(n, 2000) {
				must(tx.Add(m.admit(issue(ca, name))))
			}
			return nil
		}))
	}
}

func TestAnswerDoesNotGrowWithTheGroup(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root)})
	m.flood(root, "example.com", 2)
	small := m.lookup("example.com").size
	m.flood(root, "example.com", 300)
	if large := m.lookup("example.com").size; large > small+100 {
		t.Errorf("the answer went from %d to %d bytes", small, large)
	}
	if list := m.row("example.com", root).Certificates; list.Count != 302 || len(m.items(list).Members) != 302 {
		t.Errorf("the list is %+v", list)
	}
}

func TestAttachedPages(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root)})
	withPolicy := func(name string, padding int) wire.Hash {
		m.add(root.Issue(testca.Spec{Names: []string{name}, Extensions: policyExtension(), Padding: padding}))
		return m.row(name, root).Policies.Page
	}
	revoked := func(name string) wire.Hash {
		cert := issue(root, name)
		m.add(cert)
		must(m.state(must(policy.Revoke(cert.ID(), root.Key))))
		return m.row(name, root).Revocations.Page
	}
	apex, apexRevoked := withPolicy("example.com", 4000), revoked("example.com")
	small, heavy, own := withPolicy("small.example.com", 0), withPolicy("heavy.example.com", 4000), revoked("small.example.com")
	withPolicy("large.example.com", wire.MaxAttachedPage)
	plain := revoked("plain.com")
	for name, want := range map[string][]wire.Hash{
		"absent.example.com": {apexRevoked, apex},
		"small.example.com":  {own, apexRevoked, small, apex},
		"heavy.example.com":  {apexRevoked, heavy}, // no room for both policies
		"large.example.com":  {apexRevoked, apex},
		"plain.com":          {plain},
		"www.plain.com":      nil, // the revocation above ends no policy
	} {
		var got []wire.Hash
		for _, page := range m.lookup(name).Pages {
			got = append(got, wire.Sum(page))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s has pages %v, want %v", name, got, want)
		}
	}
}

func TestSupersededPageStaysForAnHour(t *testing.T) {
	root, now := testca.NewRoot("Root", testca.Options{}), time.Now()
	m := newMap(t, Options{Roots: rootsOf(root), Now: func() time.Time { return now }})
	cert := issue(root, "example.com")
	m.add(cert)
	must(m.state(must(policy.Publish(cert.ID(), lifetimePolicy(1), 1, cert.Key))))
	old := m.row("example.com", root).Policies.Page
	must(m.state(must(policy.Publish(cert.ID(), lifetimePolicy(2), 2, cert.Key))))
	for _, want := range []error{nil, ErrNotFound} {
		now = now.Add(pager.Grace)
		check(t, m.Update(nil))
		if _, err := m.Blob(old); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestAliases(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root)})
	short := strings.Repeat("a", route.AliasFrom-len("x.com")-2) + ".com"
	long := "y.xx." + short
	m.add(issue(root, long, "x."+short))
	for name, want := range map[string]bool{long: true, "xx." + short: true, "x." + short: false, "z." + long: false} {
		got, err := m.Alias(route.Alias(name))
		if want && got != name || !want && !errors.Is(err, ErrNotFound) {
			t.Errorf("%s (%d bytes): %q, %v", name, len(name), got, err)
		}
	}
}

func TestDocuments(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root)})
	if wire.Sum(must(m.Charter())) != m.Head().Charter || must(wire.ParseHead(m.SignedHead())) != m.Head() {
		t.Error("the head, its signed form and the charter disagree")
	}
	charter := must(wire.ParseCharter(must(m.Blob(m.Head().Charter))))
	annex := must(wire.ParseAnnex(must(m.Blob(charter.Annex))))
	list := must(suffix.Parse(must(m.Blob(annex.SuffixList))))
	if !charter.Supports(root.KeyHash()) || annex.CAs[0].Label != "Root" || list.Version() != smallSuffixes.Version() {
		t.Errorf("the charter is %+v, and its annex %+v", charter, annex)
	}
}

func TestWhatAMapFilesAndAnswers(t *testing.T) {
	roots := rootsOf(testca.NewRoot("Root", testca.Options{}))
	for _, c := range []struct{ names, files, skips, answers, refuses string }{
		{"", "a.com *.a.com github.io *.github.io city.kobe.jp", "co.uk *.co.uk *.com x.kobe.jp a.internal", "a.com co.uk", "a.internal com"},
		{
			"A.b.Example.com. x.corp.internal shop.co.uk",
			"a.b.example.com *.z.a.b.example.com example.com *.example.com *.b.example.com x.corp.internal *.corp.internal y.x.corp.internal",
			"c.example.com my-example.com *.com co.uk *.co.uk y.corp.internal *.internal", "z.a.b.example.com x.corp.internal", "example.com a.com",
		},
		{"* corp.internal", "a.com a.corp.internal", "other.internal co.uk", "a.com corp.internal", "other.internal"},
		{"uk localhost", "a.uk a.co.uk localhost", "co.uk *.co.uk a.com", "a.co.uk localhost", "a.com"},
		{"co.uk", "co.uk a.co.uk", "a.uk", "co.uk", "a.uk"},
	} {
		m := newMap(t, Options{Roots: roots, Names: strings.Fields(c.names)})
		for _, pattern := range strings.Fields(c.files + " " + c.skips) {
			if want := slices.Contains(strings.Fields(c.files), pattern); m.Files(pattern) != want {
				t.Errorf("a map for %q files %s: %t", c.names, pattern, !want)
			}
		}
		for _, name := range strings.Fields(c.answers) {
			m.lookup(name)
		}
		for _, name := range strings.Fields(c.refuses) {
			if b, err := m.AppendAnswer([]byte("x"), name); !errors.Is(err, ErrOutside) || string(b) != "x" {
				t.Errorf("a map for %q answers for %s: %v", c.names, name, err)
			}
		}
	}
}

// flags describes the entries on the way to a name.
func (m *testMap) flags(name string) string {
	var parts []string
	for i, e := range m.lookup(name).entries {
		parts = append(parts, fmt.Sprint(names.Path(name)[i], " ", e.Suffix, e.ChildSuffixes))
	}
	return strings.Join(parts, ", ")
}

func TestSuffixesAreSeeded(t *testing.T) {
	public := newMap(t, Options{Suffixes: suffix.Default()})
	named := newMap(t, Options{Suffixes: suffix.Default(), Names: []string{"me.github.io", "kobe.jp"}})
	for name, want := range map[string]string{
		"me.github.io":   "github.io true false",
		"a.b.kobe.jp":    "kobe.jp true true",
		"a.city.kobe.jp": "kobe.jp true true, city.kobe.jp false false",
	} {
		if a, b := public.flags(name), named.flags(name); a != want || b != want {
			t.Errorf("%s: %q and %q, want %q", name, a, b, want)
		}
	}
	if depth := named.lookup("kobe.jp").Levels[0].Proof.Siblings; len(depth) != 32 {
		t.Errorf("the top tree of a map for two names has more than two entries")
	}
	if len(public.Roots()) < 100 {
		t.Errorf("a map without roots took %d, not Mozilla's", len(public.Roots()))
	}
}
