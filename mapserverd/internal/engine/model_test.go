package engine

import (
	"bytes"
	"cmp"
	"crypto"
	"errors"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/pager/pagertest"
	"github.com/fpki-go/fpki/policy"
)

// A model keeps all that a map has accepted, and works out the rest from scratch.
// It stays within the limits on chains and sizes, which have tests of their own.
type model struct {
	admitted   map[policy.ID][]*admit.Certificate
	statements map[policy.ID][]*policy.Statement
	listed     map[policy.ID]bool
	latest     map[policy.ID]bool // what the issuer's latest CRL revokes
	latestAge  int
}

func shorter(a, b []byte) int { return cmp.Or(len(a)-len(b), bytes.Compare(a, b)) }

// rank tells whether a key speaks for a certificate under a CA, and its statements' place.
func (m *model) rank(id policy.ID, ca, signer policy.KeyHash) (int, bool) {
	for _, c := range m.admitted[id] {
		for _, p := range c.Paths {
			keys := []policy.KeyHash{policy.HashKey(c.Leaf.RawSubjectPublicKeyInfo), p.CA}
			for _, intermediate := range p.Intermediates {
				keys = append(keys, policy.HashKey(intermediate.RawSubjectPublicKeyInfo))
			}
			if i := slices.Index(keys, signer); i >= 0 && p.CA == ca {
				return i, true
			}
		}
	}
	return 0, false
}

func (m *model) cas(id policy.ID) (cas []policy.KeyHash) {
	for _, c := range m.admitted[id] {
		for _, p := range c.Paths {
			if !slices.Contains(cas, p.CA) {
				cas = append(cas, p.CA)
			}
		}
	}
	return cas
}

func (m *model) holding(id policy.ID, ca policy.KeyHash) []*policy.Statement {
	rank := func(s *policy.Statement) int { r, _ := m.rank(id, ca, s.Signer); return r }
	all := slices.DeleteFunc(slices.Clone(m.statements[id]), func(s *policy.Statement) bool {
		_, holds := m.rank(id, ca, s.Signer)
		return !holds
	})
	slices.SortFunc(all, func(a, b *policy.Statement) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), rank(a)-rank(b), cmp.Compare(b.Sequence, a.Sequence), shorter(a.Marshal(), b.Marshal()))
	})
	return slices.CompactFunc(all, func(a, b *policy.Statement) bool { return a.Kind == b.Kind && a.Signer == b.Signer })
}

func (m *model) member(id policy.ID, ca policy.KeyHash) (member wire.Member) {
	for _, c := range m.admitted[id] {
		var signer []byte
		if c.Leaf.Signer != nil {
			signer = c.Leaf.Signer.Raw
		}
		if member.Certificate == nil || shorter(slices.Concat(c.Leaf.Raw, signer), slices.Concat(member.Certificate, member.Signer)) < 0 {
			member.Certificate, member.Signer = c.Leaf.Raw, signer
		}
		for _, p := range c.Paths {
			var chain [][]byte
			for _, intermediate := range p.Intermediates {
				chain = append(chain, intermediate.Raw)
			}
			if p.CA == ca {
				member.Anchor, member.Chains = p.Anchor, append(member.Chains, chain)
			}
		}
	}
	order := func(a, b [][]byte) int { return cmp.Or(len(a)-len(b), slices.CompareFunc(a, b, shorter)) }
	slices.SortFunc(member.Chains, order)
	member.Chains = slices.CompactFunc(member.Chains, func(a, b [][]byte) bool { return order(a, b) == 0 })
	member.Listed = m.listed[id]
	return member
}

func (m *model) rows(pattern string, pages map[wire.Hash][]byte) (rows []wire.Row) {
	type group struct{ policies, certificates, revocations []pagertest.Item }
	groups := map[policy.KeyHash]group{}
	for id, forms := range m.admitted {
		leaf := forms[0].Leaf
		if !slices.Contains(forms[0].Names, pattern) {
			continue
		}
		for _, ca := range m.cas(id) {
			g, member, kinds := groups[ca], m.member(id, ca), map[policy.Kind]bool{}
			revocation := wire.Revocation{ID: id, Listed: m.listed[id]}
			for _, s := range m.holding(id, ca) {
				kinds[s.Kind], member.Statements = true, append(member.Statements, s.Marshal())
				if s.Kind != policy.OwnerPolicy {
					revocation.Statements = append(revocation.Statements, s.Marshal())
				}
			}
			status := wire.InForce
			if kinds[policy.Revocation] {
				status = wire.Revoked
			} else if m.listed[id] {
				status = wire.Listed
			}
			item := pagertest.Item{
				Key: wire.MemberKey(status, policy.HashKey(leaf.RawSubjectPublicKeyInfo), id), Encoded: member.Append(nil), Expiry: leaf.NotAfter,
			}
			ended := kinds[policy.Revocation] || kinds[policy.PolicyRevocation]
			if (must(policy.FromCertificate(leaf.Certificate)) != nil || kinds[policy.OwnerPolicy]) && !ended {
				g.policies = append(g.policies, item)
			} else {
				g.certificates = append(g.certificates, item)
			}
			if ended || m.listed[id] {
				g.revocations = append(g.revocations, pagertest.Item{Key: id[:], Encoded: revocation.Append(nil), Expiry: leaf.NotAfter})
			}
			groups[ca] = g
		}
	}
	for ca, g := range groups {
		rows = append(rows, wire.Row{
			CA: ca, LastExpiry: pagertest.LastExpiry(slices.Concat(g.policies, g.certificates)),
			Policies:     pagertest.Build(wire.MemberItems, g.policies, pages),
			Certificates: pagertest.Build(wire.MemberItems, g.certificates, pages),
			Revocations:  pagertest.Build(wire.RevocationItems, g.revocations, pages),
		})
	}
	slices.SortFunc(rows, func(a, b wire.Row) int { return bytes.Compare(a.CA[:], b.CA[:]) })
	return rows
}

// build returns the root, with every entry and page.
func (m *model) build() (root tree.Hash, entries map[string][]byte, pages map[wire.Hash][]byte) {
	entries, pages = map[string][]byte{}, map[wire.Hash][]byte{}
	filed := slices.Collect(smallSuffixes.Listed())
	for _, forms := range m.admitted {
		filed = append(filed, forms[0].Names...)
	}
	for _, pattern := range filed {
		for _, name := range names.Path(strings.TrimPrefix(pattern, "*.")) {
			entries[name] = nil
		}
	}
	var below func(parent string) tree.Hash
	below = func(parent string) tree.Hash {
		var leaves []tree.Leaf
		for _, name := range slices.Collect(maps.Keys(entries)) {
			if label, p := names.Split(name); p == parent {
				e := wire.Entry{Exact: m.rows(name, pages), Wildcard: m.rows("*."+name, pages), Nested: below(name)}
				e.Suffix, e.ChildSuffixes = smallSuffixes.Flags(name)
				entries[name] = e.Append(nil)
				leaves = append(leaves, tree.Leaf{Key: tree.Key(testSalt, label), Value: tree.Hash(wire.Sum(entries[name]))})
			}
		}
		slices.SortFunc(leaves, func(a, b tree.Leaf) int { return bytes.Compare(a.Key[:], b.Key[:]) })
		return tree.Root(leaves, 0)
	}
	return below(""), entries, pages
}

var modelNames = []string{
	"example.com", "*.example.com", "www.example.com", "a.b.c.example.com", "x.cloud.example.com",
	"shop.co.uk", "*.github.io", "me.github.io", "city.kobe.jp", "a.b.kobe.jp",
}

// compare checks the root, the answer for each name, and each page.
func (m *model) compare(got *testMap) {
	root, entries, pages := m.build()
	if got.Head().Root != root {
		got.t.Fatalf("the root differs from the model's")
	}
	for _, pattern := range append([]string{"absent.com", "b.c.example.com"}, modelNames...) {
		name := strings.Replace(pattern, "*", "any", 1)
		l := got.lookup(name)
		if (l.own == nil) != (entries[name] == nil) || l.own != nil && !bytes.Equal(l.own.Append(nil), entries[name]) {
			got.t.Fatalf("the entry of %s is %+v, unlike the model's", name, l.own)
		}
	}
	for h, want := range pages {
		if page, err := got.Blob(h); !bytes.Equal(page, want) {
			got.t.Fatalf("page %v differs from the model's: %v", h, err)
		}
	}
}

// refusal returns the error that a statement deserves.
func (m *model) refusal(s *policy.Statement) error {
	if m.admitted[s.ID] == nil {
		return ErrUnknownCertificate
	}
	if !slices.ContainsFunc(m.cas(s.ID), func(ca policy.KeyHash) bool {
		rank, holds := m.rank(s.ID, ca, s.Signer)
		return holds && (rank == 0 || s.Kind != policy.OwnerPolicy)
	}) {
		return ErrWrongSigner
	}
	if s.Kind == policy.OwnerPolicy && slices.ContainsFunc(m.statements[s.ID], func(old *policy.Statement) bool { return old.Sequence > s.Sequence }) {
		return ErrStaleSequence
	}
	return nil
}

func TestMapMatchesTheModel(t *testing.T) {
	rootA, rootB := testca.NewRoot("A", testca.Options{}), testca.NewRoot("B", testca.Options{})
	upper := rootA.Intermediate("Upper", testca.Options{})
	issuer := upper.Intermediate("Issuer", testca.Options{})
	signer := issuer.Intermediate("Signer", testca.Options{PrecertSigner: true})
	bridge := rootB.Intermediate("Bridge", testca.Options{})
	namesake := rootB.Intermediate("Issuer", testca.Options{})
	chains := [][]*testca.CA{
		{signer, issuer, upper}, {signer, rootA.CrossSign(issuer)}, {signer, bridge.CrossSign(issuer), bridge}, {signer, upper.CrossSign(issuer), upper},
	}
	opts := Options{Roots: rootsOf(rootA, rootB, upper), Salt: &testSalt}
	temp := t.TempDir()

	rapid.Check(t, func(t *rapid.T) {
		got := openMap(t, must(os.MkdirTemp(temp, "")), opts)
		defer func() { _ = got.Close() }()
		want := model{map[policy.ID][]*admit.Certificate{}, map[policy.ID][]*policy.Statement{}, map[policy.ID]bool{}, nil, math.MaxInt}
		began, crls := time.Now(), 0
		var issued []*testca.Cert
		step := func(tx *Tx) {
			action := rapid.SampledFrom([]string{"issue", "offer", "state", "state", "list", "list"}).Draw(t, "action")
			if action == "issue" || issued == nil {
				spec := testca.Spec{
					Names:    rapid.SliceOfN(rapid.SampledFrom(modelNames), 1, 3).Draw(t, "names"),
					NotAfter: time.Now().AddDate(0, 0, rapid.IntRange(1, 90).Draw(t, "days")),
					Padding:  rapid.SampledFrom([]int{0, 17_000}).Draw(t, "padding"),
					Precert:  true,
				}
				if rapid.Bool().Draw(t, "policy") {
					spec.Extensions = policyExtension()
				}
				precert := []*testca.CA{issuer, signer}[rapid.IntRange(0, 1).Draw(t, "issuer")].Issue(spec)
				if issued == nil || rapid.Bool().Draw(t, "offer now") {
					action = "offer"
				}
				issued = append([]*testca.Cert{precert, precert.Final()}, issued...)
			}
			cert := issued[rapid.IntRange(0, len(issued)-1).Draw(t, "certificate")]
			id := cert.ID()
			switch action {
			case "offer":
				c := got.admit(cert, chains[rapid.IntRange(0, len(chains)-1).Draw(t, "chain")]...)
				if outcome := must(tx.Add(c)); (outcome == Added) != (want.admitted[id] == nil) {
					t.Fatalf("the outcome is %v after %d offers", outcome, len(want.admitted[id]))
				}
				want.admitted[id] = append(want.admitted[id], c)
				want.listed[id] = want.listed[id] || want.latest[id]
			case "list":
				crls++
				age := rapid.IntRange(0, 9).Draw(t, "age")*100 - crls // no two alike
				revoked := rapid.SliceOfN(rapid.SampledFrom(issued), 0, 3).Draw(t, "revoked")
				by := []*testca.CA{issuer, issuer, issuer, upper, signer, namesake}[rapid.IntRange(0, 5).Draw(t, "by")]
				must(tx.AddCRL(must(crl.Parse(by.CRL(began.Add(-time.Duration(age)*time.Second), revoked...)))))
				if by != issuer {
					return
				}
				ids := map[policy.ID]bool{}
				for _, c := range revoked {
					ids[c.ID()], want.listed[c.ID()] = true, want.admitted[c.ID()] != nil
				}
				if age < want.latestAge {
					want.latest, want.latestAge = ids, age
				}
			case "state":
				keys := []crypto.Signer{cert.Key, cert.Key, issuer.Key, upper.Key, rootA.Key, rootB.Key, bridge.Key, signer.Key}
				key := keys[rapid.IntRange(0, len(keys)-1).Draw(t, "key")]
				s := must(policy.Revoke(id, key))
				switch kind := rapid.IntRange(0, 4).Draw(t, "kind"); {
				case kind == 1:
					s = must(policy.RevokePolicy(id, key))
				case kind > 1:
					s = must(policy.Publish(id, lifetimePolicy(kind), uint64(kind), key))
				}
				if _, err := tx.AddStatement(s); !errors.Is(err, want.refusal(s)) {
					t.Fatalf("a %v got %v, want %v", s.Kind, err, want.refusal(s))
				} else if err == nil {
					want.statements[id] = append(want.statements[id], s)
				}
			}
		}
		for range rapid.IntRange(2, 5).Draw(t, "revisions") {
			check(t, got.Update(func(tx *Tx) error {
				for range rapid.IntRange(3, 14).Draw(t, "steps") {
					step(tx)
				}
				return nil
			}))
			if rapid.IntRange(0, 7).Draw(t, "reopen") == 7 {
				got.reopen(Options{})
			}
			want.compare(got)
			for _, c := range issued {
				got.expectListed(c, want.listed[c.ID()])
			}
		}
		// No page in use may go with the superseded ones and their blobs.
		got.now = func() time.Time { return time.Now().Add(2 * time.Hour) }
		check(t, got.Update(nil))
		want.compare(got)
	})
}
