package crl_test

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
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
)

var (
	ca     = testca.NewRoot("Root", testca.Options{})
	issued = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)
)

type entry = x509.RevocationListEntry

func build(tb testing.TB, e entry, extensions ...pkix.Extension) []byte {
	if e.RevocationTime = issued; e.SerialNumber == nil {
		e.SerialNumber = big.NewInt(7)
	}
	der, err := x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		Number: big.NewInt(1), ThisUpdate: issued, NextUpdate: issued.Add(time.Hour), RevokedCertificateEntries: []entry{e}, ExtraExtensions: extensions,
	}, ca.Cert, ca.Key)
	if err != nil {
		tb.Fatal(err)
	}
	return der
}

func parse(t *testing.T, der []byte) *crl.List {
	t.Helper()
	l, err := crl.Parse(der)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func extension(last int, critical bool, value ...byte) pkix.Extension {
	return pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, last}, Critical: critical, Value: value}
}

func TestOnlyFinalReasonsCount(t *testing.T) {
	for reason := range 11 {
		if got, final := parse(t, build(t, entry{ReasonCode: reason})).Serials, reason != 6 && reason != 8; (len(got) == 1) != final {
			t.Errorf("reason %d gives %d entries", reason, len(got))
		}
	}
}

func TestSerialsMatchExactly(t *testing.T) {
	long := new(big.Int).Lsh(big.NewInt(1), 200)
	numbers := []*big.Int{big.NewInt(0), big.NewInt(1), big.NewInt(-1), big.NewInt(255), long, new(big.Int).Add(long, big.NewInt(1))}
	for _, listed := range numbers {
		l := parse(t, build(t, entry{SerialNumber: listed}))
		for _, n := range numbers {
			if slices.Contains(l.Serials, crl.SerialOf(n)) != (n == listed) {
				t.Errorf("an entry for %v is wrong about %v", listed, n)
			}
		}
	}
}

func TestFaults(t *testing.T) {
	testenv.Stated(t, "A CRL", crl.MaxSize)
	defer testenv.Cap(t, crl.MaxSize+8<<20)()
	good := build(t, entry{})
	point := func(field, flag byte) []byte {
		return build(t, entry{}, extension(28, true, 0x30, 3, 0x80|field, 1, flag))
	}
	inEntry := func(e pkix.Extension) []byte { return build(t, entry{ExtraExtensions: []pkix.Extension{e}}) }
	for name, c := range map[string]struct {
		bad, good []byte
		want      crl.Fault
	}{
		"cut short":         {good[:len(good)-1], good, crl.Unparsable},
		"trailing data":     {append(slices.Clone(good), 0), good, crl.Unparsable},
		"a certificate":     {ca.Cert.Raw, good, crl.Unparsable},
		"too large":         {make([]byte, crl.MaxSize+1), good, crl.TooLarge},
		"critical":          {build(t, entry{}, extension(99, true)), build(t, entry{}, extension(99, false)), crl.Critical},
		"critical in entry": {inEntry(extension(99, true)), inEntry(extension(99, false)), crl.Critical},
		"another issuer":    {inEntry(extension(29, false)), inEntry(extension(24, true)), crl.Indirect},
		"indirect":          {point(4, 0xff), point(4, 0), crl.Indirect},
		"only CAs":          {point(2, 0xff), point(1, 0xff), crl.NotForLeaves},
		"only attributes":   {point(5, 0xff), point(1, 0xff), crl.NotForLeaves},
	} {
		if _, err := crl.Parse(c.bad); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
		if len(parse(t, c.good).Serials) != 1 {
			t.Errorf("%s: the entry is lost without the cause", name)
		}
	}
}

func TestDateAndSignature(t *testing.T) {
	testenv.Stated(t, "A CRL ahead of the clock", time.Hour)
	defer testenv.Cap(t, 8<<20)()
	l := parse(t, build(t, entry{}))
	if !errors.Is(l.CheckDate(issued.Add(-time.Hour-time.Second)), crl.Future) || l.CheckDate(issued.Add(-time.Hour)) != nil || l.CheckDate(issued.AddDate(1, 0, 0)) != nil {
		t.Error("only a list from well ahead should be refused")
	}
	if !l.SignedBy(ca.SPKI()) || l.SignedBy(testca.NewRoot("Root", testca.Options{}).SPKI()) {
		t.Error("only the issuer's key should pass")
	}
}

func TestAnEntryCostsOneSerial(t *testing.T) {
	const n = 20_000
	list := &x509.RevocationList{Number: big.NewInt(1), ThisUpdate: issued, NextUpdate: issued.Add(time.Hour)}
	for i := range int64(n) {
		list.RevokedCertificateEntries = append(list.RevokedCertificateEntries, entry{SerialNumber: big.NewInt(i), RevocationTime: issued})
	}
	der, err := x509.CreateRevocationList(rand.Reader, list, ca.Cert, ca.Key)
	if err != nil {
		t.Fatal(err)
	}
	defer testenv.Cap(t, uint64(2*n*len(crl.Serial{})))()
	if got := len(parse(t, der).Serials); got != n {
		t.Errorf("it has %d entries", got)
	}
}

// What Go also reads must have no entry that Go does not see.
func FuzzParse(f *testing.F) {
	f.Add(build(f, entry{ReasonCode: 1}, extension(28, true, 0x30, 3, 0x81, 1, 0xff)))
	f.Add(ca.CRL(issued))
	f.Fuzz(func(t *testing.T, der []byte) {
		l, err := crl.Parse(der)
		if err != nil {
			if _, ok := errors.AsType[crl.Fault](err); !ok {
				t.Fatalf("%v has no Fault", err)
			}
			return
		}
		theirs, err := x509.ParseRevocationList(der)
		for _, s := range l.Serials {
			if err == nil && !slices.ContainsFunc(theirs.RevokedCertificateEntries, func(e entry) bool { return crl.SerialOf(e.SerialNumber) == s }) {
				t.Fatal("an entry is made up")
			}
		}
	})
}
