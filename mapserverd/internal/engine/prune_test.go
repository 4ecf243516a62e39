package engine

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/policy"
)

const day = 24 * time.Hour

// An agingMap has a clock that the test moves. Its admitter keeps the system's.
type agingMap struct {
	*testMap
	clock time.Time
}

func newAgingMap(t *testing.T, root *testca.CA) *agingMap {
	m := &agingMap{clock: time.Now()}
	m.testMap = newMap(t, Options{Roots: rootsOf(root), Salt: &testSalt, Now: m.now, KeepChanges: time.Hour})
	return m
}

func (m *agingMap) now() time.Time { return m.clock }

// run lets time pass while the map runs, and returns how many batches pruning took.
func (m *agingMap) run(d time.Duration) (batches int) {
	m.clock = m.clock.Add(d)
	for p := (Pruned{More: true}); p.More; d, batches = 0, batches+1 {
		check(m.t, m.Update(func(tx *Tx) (err error) { p, err = tx.Prune(d, nil); return err }))
	}
	return batches
}

// census counts the keys in each space, and all bytes. It leaves out the log of heads,
// which only grows, and counts no changes but by their bytes.
func (m *testMap) census() (keys map[string]int, total, size int) {
	v := must(m.acquire())
	defer v.release()
	keys = map[string]int{}
	check(m.t, v.snapshot.Scan(nil, nil, func(key, value []byte) error {
		if key[0] != historySpace {
			size += len(key) + len(value)
		}
		if key[0] != historySpace && key[0] != changesSpace {
			keys[string(key[:1])]++
			total++
		}
		return nil
	}))
	return keys, total, size
}

func (m *agingMap) issue(ca *testca.CA, life time.Duration, names ...string) *testca.Cert {
	return ca.Issue(testca.Spec{Names: names, NotAfter: m.clock.Add(life)})
}

func (m *testMap) has(c *testca.Cert) (found bool) {
	check(m.t, m.Update(func(tx *Tx) error { r, err := tx.record(c.ID()); found = r != nil; return err }))
	return found
}

var longLabel = strings.Repeat("a", 60) + "."

func TestPrunedMapIsOneThatNeverHadThem(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	stays, goes := root.Intermediate("Stays", testca.Options{}), root.Intermediate("Goes", testca.Options{})
	m, never := newAgingMap(t, root), newAgingMap(t, root)
	kept, late := m.issue(stays, 60*day, "example.com", "www.example.org.uk"), m.issue(goes, 60*day, "late.example.com")
	old := []*testca.Cert{
		m.issue(stays, day, "example.com", "*.example.com"),
		m.issue(stays, day, "www.example.org.uk"),
		m.issue(goes, day, "a.b.gone.com", "x.github.io", strings.Repeat(longLabel, 3)+"example.com"),
		goes.Issue(testca.Spec{Names: []string{"example.org.uk"}, NotAfter: m.clock.Add(day), Extensions: policyExtension(), Precert: true}),
	}
	for _, c := range old {
		m.add(c)
	}
	must(m.state(must(policy.Revoke(old[0].ID(), old[0].Key))))
	must(m.state(must(policy.Publish(old[1].ID(), lifetimePolicy(9), 1, old[1].Key))))
	m.addCRL(stays.CRL(hoursAgo(2), old[1]), Added) // stays as evidence alone
	latest := [][]byte{stays.CRL(hoursAgo(1), kept), goes.CRL(hoursAgo(1), old[2], late)}
	for _, each := range []*agingMap{m, never} {
		each.add(kept)
		for _, der := range latest {
			check(t, each.Update(func(tx *Tx) error { _, err := tx.AddCRL(must(crl.Parse(der))); return err }))
		}
	}
	m.expectKeys(aliasSpace, 3) // the long name, and two above it
	before, page := m.Head().Root, m.row("a.b.gone.com", root).Certificates
	if m.run(Retention); m.Head().Root != before {
		t.Fatal("pruned too early")
	}
	if m.run(3 * day); len(m.items(page).Members) != 1 {
		t.Error("a superseded page is gone at once")
	}
	same := func() {
		t.Helper()
		for range 2 { // for the changes to go, and then their blobs
			m.run(day)
			never.run(day)
		}
		got, _, _ := m.census()
		if want, _, _ := never.census(); m.Head().Root != never.Head().Root || !maps.Equal(got, want) {
			t.Fatalf("the roots or the keys differ:\n%v\n%v", got, want)
		}
	}
	same()
	m.add(late) // its issuer was forgotten, but not that issuer's CRL
	never.add(late)
	m.expectListed(late, true)
	same()
	must(m.verify(t))
}

func TestDiskUseLevelsOff(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newAgingMap(t, root)
	var keys, sizes []int
	for month := range 12 {
		ca := root.Intermediate(fmt.Sprint("Issuer ", month), testca.Options{})
		for round := range 3 {
			var certs []*testca.Cert
			check(t, m.Update(func(tx *Tx) error {
				for i := range 20 {
					c := m.issue(ca, 45*day, "busy.example.com", fmt.Sprintf("%swww.m%02d-%d-%02d.com", strings.Repeat(longLabel, 3), month, round, i))
					certs = append(certs, c)
					must(tx.Add(m.admit(c)))
				}
				must(tx.AddStatement(must(policy.Revoke(certs[0].ID(), certs[0].Key))))
				must(tx.AddCRL(must(crl.Parse(ca.CRL(hoursAgo(9-round), certs[1])))))
				return nil
			}))
			m.run(10 * day)
		}
		spaces, total, size := m.census()
		// Each issuer that has gone leaves one CRL waiting, in three keys, up to maxWaiting.
		keys, sizes = append(keys, total-3*spaces[string(waitingSpace)]), append(sizes, size)
	}
	t.Logf("keys by month: %v, bytes: %v", keys, sizes)
	if slices.Max(keys[6:]) > slices.Max(keys[2:6])*105/100 || slices.Max(sizes[6:]) > slices.Max(sizes[2:6])*110/100 {
		t.Error("the store still grows")
	}
	m.run(100 * day)
	m.run(day)
	m.run(day)
	got, _, _ := m.census()
	want, _, _ := newAgingMap(t, root).census()
	want[string(waitingSpace)], want[string(crlSpace)], want[string(usesSpace)] = 12, 12, 12
	if !maps.Equal(got, want) {
		t.Errorf("with all expired the keys are\n%v, want\n%v", got, want)
	}
}

func TestPruningIsInBatches(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newAgingMap(t, root)
	empty := m.Head().Root
	var names []string
	for i := range 200 {
		names = append(names, fmt.Sprintf("n%d.example.com", i))
	}
	check(t, m.Update(func(tx *Tx) error {
		for range pruneBatch/len(names) + 3 {
			must(tx.Add(m.admit(m.issue(root, day, names...))))
		}
		return nil
	}))
	if batches := m.run(10 * day); batches != 2 || m.Head().Root != empty {
		t.Errorf("%d batches, or something is left", batches)
	}
}

func TestNoPruningByAClockThatJumped(t *testing.T) {
	const years = 5 * 365 * day
	type step struct{ jump, run time.Duration }
	for name, c := range map[string]struct {
		steps  []step
		pruned bool
	}{
		"no jump":                  {[]step{{0, 31*day + Retention}}, true},
		"ahead":                    {[]step{{years, Probation - day}}, false},
		"ahead and corrected":      {[]step{{years, Probation - day}, {-years, Probation + day}}, false},
		"ahead twice":              {[]step{{years, Probation - day}, {-years, day}, {years, Probation - day}}, false},
		"ahead during a probation": {[]step{{2 * day, Probation - day}, {years, 3 * day}}, false},
		"back, then ahead":         {[]step{{-years, day}, {2 * years, Probation - day}}, false},
		"a long downtime":          {[]step{{years, Probation + day}}, true},
		"down again and again":     {[]step{{years, 5 * day}, {2 * day, 5 * day}, {2 * day, 5 * day}}, true},
		"back and corrected":       {[]step{{-years, day}, {years, 31*day + Retention}}, true},
	} {
		for _, restart := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", restart ", restart), func(t *testing.T) {
				root := testca.NewRoot("Root", testca.Options{})
				m := newAgingMap(t, root)
				cert := m.issue(root, 30*day, "example.com")
				m.add(cert)
				for _, s := range c.steps {
					if m.clock = m.clock.Add(s.jump); restart {
						m.reopen(Options{Now: m.now})
					}
					m.run(time.Minute)
					m.run(s.run)
				}
				if m.has(cert) == c.pruned {
					t.Errorf("pruned: %v", !c.pruned)
				}
			})
		}
	}
}

func TestPagesSupersededUnderAWrongClockGo(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newAgingMap(t, root)
	m.clock = m.clock.Add(900 * day)
	m.add(issue(root, "example.com"))
	m.add(issue(root, "example.com"))
	m.expectKeys('g', 1)
	m.clock = time.Now()
	m.run(0)
	m.expectKeys('g', 0)
}
