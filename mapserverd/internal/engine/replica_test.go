package engine

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
)

// A testReplica is reopened now and then, and objects to all that an auditor would.
type testReplica struct {
	*Replica
	t       *testing.T
	dir     string
	keys    []note.Verifier
	removed int
}

func newReplica(t *testing.T) *testReplica {
	r := &testReplica{t: t, dir: t.TempDir()}
	r.Replica = must(OpenReplica(r.dir, 8<<20))
	t.Cleanup(func() { _ = r.Close() })
	return r
}

func (r *testReplica) reopen() {
	check(r.t, r.Close())
	r.Replica = must(OpenReplica(r.dir, 8<<20))
}

func (r *testReplica) take(rev *history.Revision) error {
	rev = must(history.ParseRevision(rev.Marshal()))
	head := must(rev.Verify(r.keys))
	return r.Apply(rev, func(old, next *history.Record) error {
		switch {
		case next == nil && old.Expiry.After(head.Time):
			return errors.New("removed too early")
		case next == nil:
			r.removed++
		case old != nil && history.Lost(old, next) != "":
			return errors.New("lost " + history.Lost(old, next))
		}
		return nil
	})
}

func (r *testReplica) follow(m *testMap) {
	r.t.Helper()
	r.keys = append(r.keys, m.verifier)
	for n := r.Head().Revision + 1; n <= m.Head().Revision; n++ {
		if err := r.take(must(m.Changes(n))); err != nil {
			r.t.Fatalf("revision %d: %v", n, err)
		}
	}
	if r.Head() != m.Head() || !reflect.DeepEqual(r.Charter(), m.ParsedCharter()) || len(r.Roots()) != len(m.Roots()) {
		r.t.Fatalf("the replica is at %v, and the map at %v", r.Head(), m.Head())
	}
}

func (r *testReplica) load(m *testMap) (parts int) {
	r.keys = append(r.keys, m.verifier)
	check(r.t, m.snapshotIn(4000, func(part *history.Revision) error {
		if parts++; parts == 2 {
			r.reopen()
			if !r.Partial() || r.Head().Revision != 0 {
				r.t.Error("a part of a snapshot passes for the whole")
			}
		}
		return r.take(part)
	}))
	return parts
}

func TestReplicaHasEachRoot(t *testing.T) {
	root, other := testca.NewRoot("Root", testca.Options{}), testca.NewRoot("Other", testca.Options{})
	ca := root.Intermediate("Issuer", testca.Options{})
	m := &agingMap{clock: time.Now()}
	m.testMap = newMap(t, Options{Roots: rootsOf(root), Names: []string{"example.com"}, Now: m.now, KeepChanges: 100 * day})
	eager, late, joined := newReplica(t), newReplica(t), newReplica(t)
	step := func(opts *Options) {
		t.Helper()
		late.keys, joined.keys = append(late.keys, m.verifier), append(joined.keys, m.verifier)
		if eager.follow(m.testMap); opts != nil {
			opts.Now = m.now
			m.reopen(*opts)
			eager.reopen()
			eager.follow(m.testMap)
		}
	}
	var all []*testca.Cert
	for i := range 8 {
		all = append(all, m.issue(ca, time.Duration(1+i%2*60)*day, fmt.Sprintf("n%d.example.com", i), "*.example.com", "x.github.io", "a.b.kobe.jp"))
		m.add(all[i])
	}
	m.add(ca.Issue(testca.Spec{Names: []string{"example.com"}, NotAfter: m.clock.Add(60 * day), Extensions: policyExtension(), Precert: true}))
	must(m.state(must(policy.Revoke(all[0].ID(), all[0].Key))))
	must(m.state(must(policy.Revoke(all[1].ID(), ca.Key))))
	for sequence := range uint64(3) {
		must(m.state(must(policy.Publish(all[3].ID(), lifetimePolicy(9), 1+sequence, all[3].Key))))
	}
	after := m.issue(ca, 60*day, "after.example.com")
	m.addCRL(ca.CRL(hoursAgo(1), all[2], all[5], after), Added)
	m.add(after)
	step(&Options{Roots: rootsOf(ca, other), Names: []string{"*"}})
	if parts := joined.load(m.testMap); parts < 3 {
		t.Errorf("the snapshot has %d parts", parts)
	}
	step(&Options{Suffixes: suffixList("com\nio\njp", "*.example.com")})

	log := wire.AnnexLog{Key: []byte("key"), URL: "http://127.0.0.1/", Operator: "Operator"}
	caughtUp := asSigned(m.clock)
	check(t, m.Update(func(tx *Tx) error {
		return errors.Join(tx.SetLogs([]wire.AnnexLog{log}), tx.PlaceLog(log.Key, 5, m.clock, nil))
	}))
	check(t, m.Update(func(tx *Tx) error {
		return tx.AdvanceLog(log.Key, Progress{Position: 9, CaughtUp: caughtUp, Cursor: []byte(`{"head":{"size":9},"range":[]}`)})
	}))
	check(t, m.NewSalt(context.Background()))
	m.run(10 * day)
	m.run(day)
	step(&Options{Names: []string{"github.io"}})
	m.add(m.issue(other, 30*day, "y.github.io"))
	step(nil)

	fresh := newReplica(t)
	fresh.load(m.testMap)
	late.follow(m.testMap) // long after the map has replaced and pruned what it reads
	joined.follow(m.testMap)
	for _, r := range []*testReplica{eager, late, joined, fresh} {
		r.follow(m.testMap)
		if r != fresh && r.removed != 4 || must(r.Record(all[0].ID())) != nil {
			t.Errorf("%d certificates were removed, want 4", r.removed)
		}
		listed := must(r.Record(after.ID()))
		evidence := must(crl.Parse(must(m.CRL(after.ID()))))
		if !listed.Listed || len(listed.Paths) != 2 || listed.ListedBy(evidence) != nil || must(r.Record(all[1].ID())).ListedBy(evidence) == nil {
			t.Errorf("the record or its CRL is wrong: %v", listed.ListedBy(evidence))
		}
		if l := r.Logs(); len(l) != 1 || l[0].Start != 5 || l[0].Position != 9 || !l[0].CaughtUp.Equal(caughtUp) || string(l[0].Cursor) != `{"size":9}` {
			t.Errorf("the logs are %+v", l)
		}
	}
}

func TestReplicaRefuses(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m, r := newMap(t, Options{Roots: rootsOf(root)}), newReplica(t)
	c, stranger := issue(root, "example.com", "www.example.com"), issue(root, "other.com")
	m.add(c)
	r.follow(m)
	must(m.state(must(policy.Revoke(c.ID(), c.Key))))
	honest := must(m.Changes(3))
	for name, test := range map[string]struct {
		alter func(*history.Changes, *history.Record)
		want  error
	}{
		"a hidden change":     {func(c *history.Changes, _ *history.Record) { c.Records = nil }, ErrRoot},
		"a hidden CRL entry":  {func(_ *history.Changes, r *history.Record) { r.Listed = true }, ErrRoot},
		"a hidden name":       {func(_ *history.Changes, r *history.Record) { r.Names = r.Names[:1] }, ErrRoot},
		"a foreign name":      {func(_ *history.Changes, r *history.Record) { r.Names = []string{"other.com"} }, ErrInvalid},
		"another certificate": {func(_ *history.Changes, r *history.Record) { r.Certificate = stranger.Leaf.Raw }, ErrInvalid},
		"another expiry":      {func(_ *history.Changes, r *history.Record) { r.Expiry = time.Unix(1, 0) }, ErrInvalid},
		"a false cut":         {func(_ *history.Changes, r *history.Record) { r.Paths[0].Cut = true }, ErrInvalid},
		"a bad signature":     {func(_ *history.Changes, r *history.Record) { r.Statements[0][len(r.Statements[0])-1]++ }, ErrInvalid},
		"a stranger's word": {func(_ *history.Changes, r *history.Record) {
			r.Statements[0] = must(policy.Revoke(r.ID, stranger.Key)).Marshal()
		}, ErrInvalid},
		"a record twice":        {func(c *history.Changes, r *history.Record) { c.Records = append(c.Records, r) }, ErrInvalid},
		"a removal of nothing":  {func(c *history.Changes, _ *history.Record) { c.Removed = []policy.ID{{1}} }, ErrInvalid},
		"another suffix list":   {func(c *history.Changes, _ *history.Record) { c.Setup.Suffixes = suffixList("com", "").Marshal() }, ErrInvalid},
		"roots of another kind": {func(c *history.Changes, _ *history.Record) { c.Setup.Roots = [][]byte{stranger.Leaf.Raw} }, ErrInvalid},
	} {
		rev := must(history.ParseRevision(honest.Marshal()))
		changes := must(history.ParseChanges(rev.Changes))
		test.alter(changes, changes.Records[0])
		rev.Changes = changes.Marshal()
		if _, err := rev.Verify(r.keys); err == nil {
			t.Errorf("%s: the seal still holds", name)
		}
		if err := r.Apply(rev, nil); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
	if err := r.Apply(must(m.Changes(2)), nil); !errors.Is(err, ErrOrder) {
		t.Errorf("a revision again: %v", err)
	}
	if err := m.Snapshot(r.take); !errors.Is(err, ErrOrder) {
		t.Errorf("a snapshot over what is there: %v", err)
	}
	objection := errors.New("no")
	if err := r.Apply(honest, func(_, _ *history.Record) error { return objection }); !errors.Is(err, objection) {
		t.Errorf("an objection: %v", err)
	}
	r.follow(m) // none of that has left a trace

	check(t, m.Close())
	if _, err := OpenReplica(m.dir, 8<<20); err == nil {
		t.Error("a map's store opens as a replica")
	}
}

func TestChangesAreKeptForTheirTime(t *testing.T) {
	m := newAgingMap(t, testca.NewRoot("Root", testca.Options{})) // an hour
	m.reopen(Options{Now: m.now})
	for _, test := range []struct {
		pass     time.Duration
		revision uint64
		want     error
	}{{59 * time.Minute, 1, nil}, {2 * time.Minute, 2, ErrGone}, {0, 3, nil}, {0, 7, ErrNotFound}, {-day, 6, ErrGone}} {
		m.run(test.pass)
		if _, err := m.Changes(test.revision); !errors.Is(err, test.want) {
			t.Errorf("revision %d: got %v, want %v", test.revision, err, test.want)
		}
	}
	m.expectKeys(changesSpace, 1)
}
