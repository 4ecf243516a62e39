package engine

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/format"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/policy"
)

func TestReopenRemembers(t *testing.T) {
	a, b := testca.NewRoot("A", testca.Options{}), testca.NewRoot("B", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(a), Names: []string{"example.com"}, Interval: time.Minute})
	cert := issue(a, "example.com")
	m.add(cert)
	before := m.Head()
	m.reopen(Options{})
	if h := m.Head(); h.Root != before.Root || h.Charter != before.Charter || h.Revision != before.Revision+1 {
		t.Errorf("the head went from %+v to %+v", before, h)
	}
	if got := m.add(cert); got != Duplicate {
		t.Errorf("the certificate is %v", got)
	}
	m.reopen(Options{Roots: rootsOf(b)})
	m.reopen(Options{Roots: rootsOf(b)})
	charter := must(wire.ParseCharter(must(m.Charter())))
	if len(m.Roots()) != 2 || !charter.Supports(a.KeyHash()) || !charter.Supports(b.KeyHash()) || charter.Public || charter.Interval != time.Minute {
		t.Errorf("%d roots, and the charter is %+v", len(m.Roots()), charter)
	}
	must(m.Blob(before.Charter)) // an answer from before still leads to its charter
}

func TestChangedSettingsGiveTheRootOfANewMap(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	issuer := root.Intermediate("Issuer", testca.Options{})
	cert := issue(issuer, "example.com", "a.b.cloud.example.com", "me.github.io", "a.b.io", "x.corp.internal")
	revocations := []*policy.Statement{must(policy.Revoke(cert.ID(), root.Key)), must(policy.Revoke(cert.ID(), issuer.Key))}
	fill := func(opts Options) *testMap {
		m := newMap(t, opts)
		m.add(cert)
		for _, s := range revocations {
			must(m.state(s))
		}
		return m
	}
	opts := Options{Roots: rootsOf(root), Names: []string{"example.com"}, Salt: &testSalt}
	old := fill(opts)
	for i, change := range []func(){
		func() { opts.Names = []string{"*"} },
		func() { opts.Names = []string{"*", "corp.internal"} },
		func() { opts.Roots = rootsOf(root, issuer) },
		func() { opts.Suffixes = suffixList(icannRules, "gitlab.io\nexample.com") },
		func() { opts.Suffixes = suffixList(icannRules, "*.io\n*.cloud.example.com") },
	} {
		before := old.Head().Root
		change()
		old.reopen(opts)
		if fresh := fill(opts).Head(); old.Head().Root != fresh.Root || old.Head().Charter != fresh.Charter || fresh.Root == before {
			t.Errorf("change %d: the old map differs from a new one, or nothing changed", i)
		}
	}
}

func TestOpenRefusals(t *testing.T) {
	m := newMap(t, Options{Names: []string{"example.com"}, Salt: &testSalt})
	if err := m.open(Options{}); !errors.Is(err, kv.ErrLocked) {
		t.Errorf("opening it twice: %v", err)
	}
	before := m.Head()
	check(t, m.Close())
	for want, opts := range map[string]Options{
		"another salt": {Salt: &tree.Salt{9}},
		`"a..com"`:     {Names: []string{"a..com"}},
		"negative":     {Interval: -1},
		"too many":     {Logs: slices.Repeat([]wire.AnnexLog{{Key: make([]byte, 4096)}}, 300)},
	} {
		if err := m.open(opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Fatalf("got %v, want an error with %s", err, want)
		}
	}
	if _, err := Open(m.dir, Options{}); err == nil {
		t.Fatal("a map opened without a key")
	}
	setVersion := func(v uint64) {
		store := must(kv.Open(m.dir, kv.Options{}))
		batch := must(store.Begin())
		check(t, errors.Join(batch.Set([]byte{versionSpace}, der.AppendUint(nil, v)), batch.Commit(), store.Close()))
	}
	setVersion(format.StoreVersion + 1)
	if _, ok := errors.AsType[*der.VersionError](m.open(Options{})); !ok {
		t.Fatal("a newer store was not refused by its version")
	}
	setVersion(format.StoreVersion)
	check(t, m.open(Options{Salt: &testSalt}))
	if h := m.Head(); h.Revision != before.Revision+1 || h.Charter != before.Charter {
		t.Errorf("the refusals left a trace: %+v, then %+v", before, h)
	}
}
