package engine

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
)

func (m *testMap) addCRL(der []byte, want Outcome) {
	m.t.Helper()
	check(m.t, m.Update(func(tx *Tx) error {
		got, err := tx.AddCRL(must(crl.Parse(der)))
		if err == nil && got != want {
			m.t.Fatalf("the CRL's outcome is %v, want %v", got, want)
		}
		return err
	}))
}

// expectListed checks the map's evidence as an auditor would, with Go's own parser.
func (m *testMap) expectListed(c *testca.Cert, want bool) {
	m.t.Helper()
	der, err := m.CRL(c.ID())
	if !want {
		if !errors.Is(err, ErrNotFound) {
			m.t.Fatalf("a certificate is wrongly listed: %v", err)
		}
		return
	}
	check(m.t, err)
	list := must(x509.ParseRevocationList(der))
	check(m.t, list.CheckSignatureFrom(c.Issuer.Cert))
	if !slices.ContainsFunc(list.RevokedCertificateEntries, func(e x509.RevocationListEntry) bool { return e.SerialNumber.Cmp(c.Leaf.SerialNumber) == 0 }) {
		m.t.Fatalf("the evidence does not list the certificate")
	}
}

func (m *testMap) expectKeys(space byte, want int) {
	m.t.Helper()
	got := 0
	check(m.t, m.Update(func(tx *Tx) error {
		return tx.scan([]byte{space}, func(_, _ []byte) error { got++; return nil })
	}))
	if got != want {
		m.t.Fatalf("the space %q has %d keys, want %d", space, got, want)
	}
}

func hoursAgo(n int) time.Time { return time.Now().Add(-time.Duration(n) * time.Hour) }

func TestCRLsInAnyOrderGiveOneRoot(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	ca := root.Intermediate("Issuer", testca.Options{})
	a, b, spared := issue(ca, "example.com"), issue(ca, "example.com"), issue(ca, "example.com")
	crls := map[rune][]byte{'1': ca.CRL(hoursAgo(2), a), '2': ca.CRL(hoursAgo(1), a, b)}
	certs := map[rune]*testca.Cert{'a': a, 'b': b, 's': spared}
	roots := map[tree.Hash]bool{}
	for _, order := range []string{"abs12", "12abs", "21sba", "s21ab", "a1b2s", "2b1as"} {
		m := newMap(t, Options{Roots: rootsOf(root), Salt: &testSalt})
		for _, step := range order {
			if c := certs[step]; c != nil {
				m.add(c)
			} else {
				check(t, m.Update(func(tx *Tx) error { _, err := tx.AddCRL(must(crl.Parse(crls[step]))); return err }))
			}
		}
		m.reopen(Options{})
		m.expectListed(a, true)
		m.expectListed(b, true)
		m.expectListed(spared, false)
		m.expectKeys(crlSpace, 1)
		m.expectKeys(waitingSpace, 0)
		roots[m.Head().Root] = true
	}
	if len(roots) != 1 {
		t.Errorf("there are %d roots", len(roots))
	}
}

func TestOnlyLatestCRLsAndEvidenceAreKept(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(ca)})
	dropped, kept := issue(ca, "example.com"), issue(ca, "example.com")
	m.add(dropped)
	m.add(kept)
	first := ca.CRL(hoursAgo(1000), dropped, kept) // long expired
	m.addCRL(first, Added)
	m.addCRL(first, Duplicate)
	for age := 9; age > 0; age-- {
		m.addCRL(ca.CRL(hoursAgo(age), kept, issue(ca, "absent.com")), Added)
	}
	m.addCRL(ca.CRL(hoursAgo(20), kept), Duplicate)
	m.expectListed(dropped, true)
	m.expectListed(kept, true)
	m.expectKeys(crlSpace, 2)
	m.expectKeys(entrySpace, 2)
	m.addCRL(ca.CRL(hoursAgo(0), dropped, kept), Added)
	m.expectKeys(crlSpace, 1)
}

func TestCRLTakesTheIssuersNameAndKey(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	ca := root.Intermediate("Issuer", testca.Options{})
	namesake := root.Intermediate("Issuer", testca.Options{})
	renamed := root.Intermediate("Renamed", testca.Options{Key: ca.Key})
	m, c := newMap(t, Options{Roots: rootsOf(root)}), issue(ca, "example.com")
	forged := ca.CRL(hoursAgo(1), c)
	forged[len(forged)-1] ^= 1
	m.addCRL(forged, Waiting)
	m.add(c)
	m.addCRL(forged, Unverified)
	for _, other := range []*testca.CA{root, namesake, renamed} {
		m.add(issue(other, "example.com"))
		m.addCRL(other.CRL(hoursAgo(1), c), Added)
	}
	m.expectListed(c, false)
	m.addCRL(ca.CRL(hoursAgo(2), c), Added)
	m.expectListed(c, true)
}

func TestWaitingCRLsAreBounded(t *testing.T) {
	root, foreign := testca.NewRoot("Root", testca.Options{}), testca.NewRoot("Foreign", testca.Options{})
	m, c := newMap(t, Options{Roots: rootsOf(root), Names: []string{"example.com"}}), issue(root, "example.com")
	own := root.CRL(hoursAgo(1), c)
	m.addCRL(own, Waiting)
	for age := range 10 {
		m.addCRL(foreign.CRL(hoursAgo(age)), Waiting)
	}
	m.expectKeys(crlSpace, 1+maxWaitingInSeries)
	padded := func(size int) []byte {
		return scoped(foreign, pkix.Extension{Id: asn1.ObjectIdentifier{1, 2, 3}, Value: make([]byte, size)})
	}
	m.addCRL(padded(maxWaitingBytesByName), NoRoom)
	m.add(c)
	m.expectListed(c, true)
}

func scoped(ca *testca.CA, e pkix.Extension, serials ...*big.Int) []byte {
	list := &x509.RevocationList{Number: big.NewInt(1), ThisUpdate: hoursAgo(1), NextUpdate: hoursAgo(-1), ExtraExtensions: []pkix.Extension{e}}
	for _, n := range serials {
		list.RevokedCertificateEntries = append(list.RevokedCertificateEntries, x509.RevocationListEntry{SerialNumber: n, RevocationTime: list.ThisUpdate})
	}
	return must(x509.CreateRevocationList(rand.Reader, list, ca.Cert, ca.Key))
}

func partition(name byte) pkix.Extension {
	return pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, 28}, Critical: true, Value: []byte{0x30, 7, 0xa0, 5, 0xa0, 3, 0x86, 1, name}}
}

func TestPartitionsAndDeltasDoNotReplaceEachOther(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(ca)})
	m.add(issue(ca, "example.com"))
	var late []*testca.Cert
	for _, e := range []pkix.Extension{partition('a'), partition('b'), {Id: asn1.ObjectIdentifier{2, 5, 29, 27}, Critical: true, Value: []byte{2, 1, 1}}} {
		late = append(late, issue(ca, "example.com"))
		m.addCRL(scoped(ca, e, late[len(late)-1].Leaf.SerialNumber), Added)
	}
	m.addCRL(ca.CRL(hoursAgo(0)), Added)
	for _, c := range late {
		m.add(c)
		m.expectListed(c, true)
	}
}

// With one entry a CRL, most of these are found by seeking and some by walking.
func TestShortCRLOfABusyIssuer(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(ca)})
	check(t, m.Update(func(tx *Tx) error {
		var all []*testca.Cert
		for range 3 * stepsPerSeek {
			all = append(all, issue(ca, "example.com"))
			must(tx.Add(m.admit(all[len(all)-1])))
		}
		for i, c := range all {
			if must(tx.AddCRL(must(crl.Parse(ca.CRL(hoursAgo(1), c))))); tx.Listed() != i+1 {
				t.Fatalf("%d CRLs list %d certificates", i+1, tx.Listed())
			}
		}
		return nil
	}))
}

func BenchmarkCRLOf100MB(b *testing.B) {
	ca := testca.NewRoot("Root", testca.Options{})
	serials := make([]*big.Int, 100_000_000/35)
	for i := range serials {
		serials[i] = new(big.Int).Lsh(big.NewInt(int64(1<<30+i)), 96)
	}
	der := scoped(ca, partition('a'), serials...)
	b.SetBytes(int64(len(der)))
	for b.Loop() {
		m := newMap(b, Options{Roots: rootsOf(ca)})
		m.add(issue(ca, "example.com"))
		m.addCRL(der, Added)
	}
}
