package main

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/fpki-go/fpki/internal/testca"
)

// cert returns the i-th certificate, with its key and chain. Its names are those of
// certNames, and its CA is Issuer.Root().
func (c *corpus) cert(i int) *testca.Cert {
	der, key, issuer := c.leaf(i)
	return &testca.Cert{Leaf: must(x509.ParseCertificate(der)), Key: key, Chain: []*x509.Certificate{issuer.Cert}, Issuer: issuer}
}

// certNames returns the two names of the i-th certificate. The first is no wildcard.
//
// One in twenty lies deep below one of eight busy domains. Of the rest, a quarter
// are for a domain that an earlier certificate may have too.
func certNames(i int) [2]string {
	r := rand.New(rand.NewPCG(uint64(i), 1))
	if r.IntN(20) == 0 {
		host := fmt.Sprintf("app-%x.zone%d.region%d.busy%d.com", r.Uint32(), r.IntN(30), r.IntN(6), r.IntN(8))
		return [2]string{host, "*." + host}
	}
	if r.IntN(4) == 0 {
		i = r.IntN(i + 1)
	}
	endings := [...]string{"com", "com", "com", "com", "com", "net", "org", "de", "io", "co.uk"}
	id := seed("domain", i)
	domain := fmt.Sprintf("site%x.%s", id[:5], endings[int(id[5])%len(endings)])
	switch r.IntN(10) {
	case 0, 1:
		return [2]string{domain, "*." + domain}
	case 2:
		return [2]string{"shop." + domain, "mail." + domain}
	}
	return [2]string{domain, "www." + domain}
}

// medianSize is that of certificates in CT logs.
const medianSize = 1281

// leaf encodes by hand, as crypto/x509 takes five times as long. Every key is P-256,
// which is cheap to sign with and about as dear to verify as the real mix. Random
// filler stands for what makes real certificates larger: RSA numbers and SCTs.
func (c *corpus) leaf(i int) (der []byte, key *ecdsa.PrivateKey, issuer *testca.CA) {
	source := rand.NewChaCha8(seed("leaf", i))
	r := rand.New(source)
	random := func(n int) []byte {
		b := make([]byte, n)
		_, _ = source.Read(b) // never fails
		return b
	}
	key, issuer = seededKey("leaf", i), c.issuers[min(r.IntN(issuerCount), r.IntN(issuerCount))]
	hosts, notBefore := certNames(i), c.epoch.Add(-time.Hour-time.Duration(r.IntN(59*24*3600))*time.Second)
	site := fmt.Sprintf("http://i%d.pki.example/", issuer.Cert.SerialNumber)
	keyID, uri := tag.Tag(0).ContextSpecific(), tag.Tag(6).ContextSpecific()
	first := tag.Tag(0).ContextSpecific().Constructed()

	algorithm := sequence(oid(1, 2, 840, 10045, 4, 3, 2))
	fields := [][]byte{
		element(first, element(tag.INTEGER, []byte{2})),
		element(tag.INTEGER, []byte{3}, random(17)),
		algorithm,
		issuer.Cert.RawSubject,
		sequence(utcTime(notBefore), utcTime(notBefore.AddDate(0, 0, 90))),
		sequence(element(tag.SET, sequence(oid(2, 5, 4, 3), element(tag.UTF8String, []byte(hosts[0]))))),
		sequence(sequence(oid(1, 2, 840, 10045, 2, 1), oid(1, 2, 840, 10045, 3, 1, 7)), element(tag.BIT_STRING, []byte{0}, must(key.PublicKey.Bytes()))),
	}
	dnsName := tag.Tag(2).ContextSpecific()
	extensions := [][]byte{
		extension(oid(2, 5, 29, 15), element(tag.BIT_STRING, []byte{7, 0x80})),
		extension(oid(2, 5, 29, 37), sequence(oid(1, 3, 6, 1, 5, 5, 7, 3, 1), oid(1, 3, 6, 1, 5, 5, 7, 3, 2))),
		extension(oid(2, 5, 29, 19), sequence()),
		extension(oid(2, 5, 29, 14), element(tag.OCTET_STRING, random(20))),
		extension(oid(2, 5, 29, 35), sequence(element(keyID, issuer.Cert.SubjectKeyId))),
		extension(oid(1, 3, 6, 1, 5, 5, 7, 1, 1), sequence(sequence(oid(1, 3, 6, 1, 5, 5, 7, 48, 2), element(uri, []byte(site+"issuer.der"))))),
		extension(oid(2, 5, 29, 17), sequence(element(dnsName, []byte(hosts[0])), element(dnsName, []byte(hosts[1])))),
		extension(oid(2, 5, 29, 32), sequence(sequence(oid(2, 23, 140, 1, 2, 1)))),
		extension(oid(2, 5, 29, 31), sequence(sequence(element(first, element(first, element(uri, fmt.Appendf(nil, "%s%d.crl", site, r.IntN(128)))))))),
	}
	const framing = 121 // the signature, and the headers around the rest
	filler := medianSize - framing + r.IntN(601) - 300 - len(sequence(fields...)) - len(sequence(extensions...)) + 8
	extensions = append(extensions, extension(oid(1, 3, 6, 1, 4, 1, 32473, 1), random(filler)))
	tbs := sequence(append(fields, element(tag.Tag(3).ContextSpecific().Constructed(), sequence(extensions...)))...)

	digest := sha256.Sum256(tbs)
	signature := must(issuer.Key.Sign(nil, digest[:], crypto.SHA256)) // without randomness, by RFC 6979
	return sequence(tbs, algorithm, element(tag.BIT_STRING, []byte{0}, signature)), key, issuer
}

func element(t tag.Tag, parts ...[]byte) []byte {
	size := 4
	for _, part := range parts {
		size += len(part)
	}
	b := cryptobyte.NewBuilder(make([]byte, 0, size))
	b.AddASN1(t, func(b *cryptobyte.Builder) {
		for _, part := range parts {
			b.AddBytes(part)
		}
	})
	return b.BytesOrPanic()
}

func sequence(parts ...[]byte) []byte { return element(tag.SEQUENCE, parts...) }

func extension(id, value []byte) []byte { return sequence(id, element(tag.OCTET_STRING, value)) }

func utcTime(t time.Time) []byte { return element(tag.UTCTime, t.AppendFormat(nil, "060102150405Z")) }

func oid(arcs ...int) []byte {
	b := cryptobyte.NewBuilder(make([]byte, 0, 16))
	b.AddASN1ObjectIdentifier(asn1.ObjectIdentifier(arcs))
	return b.BytesOrPanic()
}
