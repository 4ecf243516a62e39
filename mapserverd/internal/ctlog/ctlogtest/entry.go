package ctlogtest

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/json"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/testca"
)

// An Entry is what a log holds at one index. Nothing in it is checked, so
// Entry{Leaf: []byte("junk")} is one that Go cannot parse.
type Entry struct {
	Time  time.Time // zero: when it is added
	Leaf  []byte
	Chain [][]byte

	TBS           []byte // only for a precertificate
	IssuerKeyHash [sha256.Size]byte
}

// EntryOf returns a certificate's entry as a real log would make it.
func EntryOf(c *testca.Cert) Entry {
	der := append(c.DER(), c.Issuer.Root().Cert.Raw)
	e := Entry{Leaf: der[0], Chain: der[1:]}
	if c.Parsed().IsPrecert() {
		// Issuing it again shares no code with the reader's comparison.
		template := *c.Leaf
		template.AuthorityKeyId = nil
		template.ExtraExtensions = nil
		for _, ext := range c.Leaf.Extensions {
			if ext.Id.Equal(asn1.ObjectIdentifier{2, 5, 29, 35}) {
				ext = authorityKeyID(c.Issuer.Cert.SubjectKeyId)
			}
			if !ext.Id.Equal(asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 4, 3}) { // the poison
				template.ExtraExtensions = append(template.ExtraExtensions, ext)
			}
		}
		final := must(x509.CreateCertificate(rand.Reader, &template, c.Issuer.Cert, c.Leaf.PublicKey, c.Issuer.Key))
		e.TBS, e.IssuerKeyHash = must(x509.ParseCertificate(final)).RawTBSCertificate, sha256.Sum256(c.Issuer.SPKI())
	}
	return e
}

func authorityKeyID(id []byte) pkix.Extension {
	return pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, 35}, Value: must(asn1.Marshal(struct {
		ID []byte `asn1:"tag:0"`
	}{id}))}
}

// encoded is an entry as it is served: a JSON object, or a piece of a tile.
type encoded struct {
	hash tlog.Hash
	data []byte
}

func (e Entry) encode(tiled bool) encoded {
	var b cryptobyte.Builder
	b.AddUint64(uint64(e.Time.UnixMilli()))
	var precert []byte
	if e.TBS == nil {
		b.AddUint16(0)
		b.AddBytes(prefixed(e.Leaf))
	} else {
		b.AddUint16(1)
		b.AddBytes(e.IssuerKeyHash[:])
		b.AddBytes(prefixed(e.TBS))
		precert = prefixed(e.Leaf)
	}
	b.AddUint16(0) // no extensions
	leafInput := slices.Concat([]byte{0, 0}, b.BytesOrPanic())
	if tiled {
		b.AddBytes(precert)
		b.AddUint16(uint16(sha256.Size * len(e.Chain)))
		for _, der := range e.Chain {
			sum := sha256.Sum256(der)
			b.AddBytes(sum[:])
		}
		return encoded{tlog.RecordHash(leafInput), b.BytesOrPanic()}
	}
	var chain []byte
	for _, der := range e.Chain {
		chain = append(chain, prefixed(der)...)
	}
	fields := map[string][]byte{"leaf_input": leafInput, "extra_data": append(precert, prefixed(chain)...)}
	return encoded{tlog.RecordHash(leafInput), must(json.Marshal(fields))}
}

func prefixed(data []byte) []byte {
	return append([]byte{byte(len(data) >> 16), byte(len(data) >> 8), byte(len(data))}, data...)
}
