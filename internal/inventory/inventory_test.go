package inventory_test

import (
	"crypto"
	"crypto/x509/pkix"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

const name = "example.com"

// A shelf holds pages as a map would, or as a lying one would.
type shelf struct {
	*testing.T
	root, issuing *testca.CA
	pages         map[wire.Hash]*evidence.Page
	reads         int
}

func newShelf(t *testing.T) *shelf {
	root := testca.NewRoot("Root", testca.Options{})
	return &shelf{T: t, root: root, issuing: root.Intermediate("Issuing", testca.Options{}), pages: map[wire.Hash]*evidence.Page{}}
}

func (s *shelf) issue(spec testca.Spec) (*testca.Cert, wire.Member) {
	if spec.Names == nil {
		spec.Names = []string{name}
	}
	c := s.issuing.Issue(spec)
	return c, wire.Member{Certificate: c.Leaf.Raw, Anchor: s.root.SPKI(), Chains: [][][]byte{{s.issuing.Cert.Raw}}}
}

func (s *shelf) put(blob []byte) wire.Hash {
	page, err := evidence.ParsePage(blob)
	if err != nil {
		s.Fatal(err)
	}
	s.pages[page.Hash] = page
	return page.Hash
}

func (s *shelf) page(members ...wire.Member) wire.Hash {
	var items []byte
	for i := range members {
		items = members[i].Append(items)
	}
	return s.put(wire.ItemPage(wire.MemberItems, items))
}

func (s *shelf) index(pages ...wire.Hash) wire.Hash {
	var x wire.Index
	for i, h := range pages {
		x.Children = append(x.Children, wire.Child{First: byte(i), LastExpiry: time.Now(), Page: h})
	}
	return s.put(x.Marshal())
}

func (s *shelf) list(top wire.Hash, count uint64, limit int) (inventory.Group, []wire.Hash) {
	row := wire.Row{CA: s.root.KeyHash(), Certificates: wire.List{Count: count, Page: top}}
	in := inventory.Input{Name: name, Entries: []wire.Entry{{Exact: []wire.Row{row}}}, Limit: limit, Now: time.Now(),
		Page: func(h wire.Hash) *evidence.Page {
			s.reads++
			return s.pages[h]
		}}
	places, missing := inventory.List(in)
	in.Page = func(h wire.Hash) *evidence.Page { return s.pages[h] }
	if !slices.Equal(inventory.Missing(in), missing) {
		s.Error("Missing and List name different pages")
	}
	return places[0].Groups[0], missing
}

func (s *shelf) one(m wire.Member) inventory.Group {
	g, _ := s.list(s.page(m), 1, 10)
	return g
}

func (s *shelf) signed(statement *policy.Statement, err error) []byte {
	if err != nil {
		s.Fatal(err)
	}
	return statement.Marshal()
}

func spoiled(b []byte) []byte {
	b = slices.Clone(b)
	b[len(b)-1] ^= 1
	return b
}

func TestPlaces(t *testing.T) {
	places, _ := inventory.List(inventory.Input{Name: "a.b.example.com", Entries: []wire.Entry{{Wildcard: make([]wire.Row, 1), ChildSuffixes: true}}})
	var got []string
	for _, p := range places {
		got = append(got, fmt.Sprint(p.Name, " ", p.Absent, p.Suffix))
	}
	want := []string{"a.b.example.com true false", "*.a.b.example.com true false", "b.example.com true true",
		"*.b.example.com true false", "example.com true false", "*.example.com false true"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestOnlySoundCertificatesAreShown(t *testing.T) {
	s := newShelf(t)
	c, sound := s.issue(testca.Spec{Precert: true, KeyType: testca.Ed25519})
	g := s.one(sound)
	if len(g.Members) != 1 || g.Faults != nil || g.CAName != "Root" {
		t.Fatalf("got %+v", g)
	}
	if m := g.Members[0]; m.ID != c.ID() || !m.Precertificate || m.Issuer != "Issuing" || m.KeyType != "Ed25519" || m.Validity != inventory.InDate {
		t.Errorf("got %+v", m)
	}
	forged := sound
	forged.Certificate = spoiled(sound.Certificate)
	_, misfiled := s.issue(testca.Spec{Names: []string{"*." + name}})
	_, foreign := newShelf(t).issue(testca.Spec{})
	for cause, m := range map[string]wire.Member{
		"left out": forged, "not for example.com": misfiled, "another CA": foreign,
		"past the map's limits": {Anchor: s.root.SPKI(), Partial: true},
	} {
		if g := s.one(m); len(g.Members) != 0 || len(g.Faults) != 1 || !strings.Contains(g.Faults[0], cause) {
			t.Errorf("%s: got %+v", cause, g)
		}
	}
}

func TestValidityAndBadPolicy(t *testing.T) {
	s := newShelf(t)
	for want, years := range map[inventory.Validity]int{inventory.Expired: -1, inventory.NotYetValid: 1} {
		_, m := s.issue(testca.Spec{NotBefore: time.Now().AddDate(years, 0, 0), Extensions: []pkix.Extension{{Id: policy.OID(), Value: []byte{1}}}})
		if g := s.one(m); len(g.Members) != 1 || g.Members[0].Validity != want || g.Members[0].PolicyError == "" {
			t.Errorf("%s: got %+v", want, g)
		}
	}
}

func TestOnlySoundStatementsAreShown(t *testing.T) {
	s := newShelf(t)
	c, m := s.issue(testca.Spec{})
	publish := func(sequence uint64, key crypto.Signer) []byte {
		return s.signed(policy.Publish(c.ID(), &policy.Policy{WildcardForbidden: &policy.Attribute[bool]{Value: true}}, sequence, key))
	}
	m.Listed, m.Statements = true, [][]byte{
		s.signed(policy.RevokePolicy(c.ID(), c.Key)), s.signed(policy.Revoke(c.ID(), s.root.Key)), publish(2, c.Key), publish(1, c.Key),
		// None of these holds.
		spoiled(s.signed(policy.Revoke(c.ID(), c.Key))), s.signed(policy.Revoke(policy.ID{1}, c.Key)),
		s.signed(policy.Revoke(c.ID(), testca.NewKey(testca.P256))), publish(3, s.root.Key),
	}
	g := s.one(m)
	got := g.Members[0]
	want := []inventory.Revocation{
		{By: inventory.ByHolder, Signer: got.Key, PolicyOnly: true},
		{By: inventory.ByCA, Signer: s.root.KeyHash(), CAName: "Root"},
		{By: inventory.ByCRL, CAName: "Issuing"},
	}
	if !slices.Equal(got.Revocations, want) || got.OwnerPolicy.Sequence != 2 || len(g.Faults) != 4 {
		t.Errorf("got %+v and %+v, with the faults %q", got.Revocations, got.OwnerPolicy, g.Faults)
	}
}

func TestLimitBoundsTheWork(t *testing.T) {
	defer testenv.Cap(t, 16<<20)()
	s := newShelf(t)
	_, m := s.issue(testca.Spec{})
	top := s.page(m)
	for range 5 { // 256⁵ certificates in six pages
		top = s.index(slices.Repeat([]wire.Hash{top}, 256)...)
	}
	g, _ := s.list(top, 1<<40, 20)
	if len(g.Members) != 20 || g.Unread != 1<<40-20 || g.Faults != nil || s.reads != 25 {
		t.Errorf("%d listed and %d not, after %d reads: %q", len(g.Members), g.Unread, s.reads, g.Faults)
	}
	for range wire.MemberKeySize {
		top = s.index(top, top)
	}
	if g, _ := s.list(top, 1<<40, 20); len(g.Members) != 0 || len(g.Faults) != 1 {
		t.Errorf("a list that is too deep gave %+v", g)
	}
}

func TestMissingPagesAndFalseCounts(t *testing.T) {
	s := newShelf(t)
	_, m := s.issue(testca.Spec{})
	lost := wire.Hash{1}
	g, missing := s.list(s.index(lost, s.page(m)), 5, 100)
	if !slices.Equal(missing, []wire.Hash{lost}) || !g.Incomplete || g.Unread != 4 || len(g.Members) != 1 || g.Faults != nil {
		t.Errorf("got %+v, missing %v", g, missing)
	}
	for count, faults := range map[uint64]int{1: 1, 2: 0, 3: 1} {
		if g, _ := s.list(s.page(m, m), count, 100); len(g.Faults) != faults {
			t.Errorf("two certificates counted as %d: %q", count, g.Faults)
		}
	}
}
