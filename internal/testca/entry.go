package testca

import (
	"crypto/sha256"

	"golang.org/x/crypto/cryptobyte"
)

// LogEntry returns the two fields of the certificate's entry in an RFC 6962
// log, at a fixed time. For a precertificate the TBSCertificate in leafInput is
// the precertificate's own, not rewritten as a log would.
func (c *Cert) LogEntry() (leafInput, extraData []byte) {
	leaf, extra := cryptobyte.NewBuilder([]byte{0, 0}), cryptobyte.NewBuilder(nil)
	c.addTimestamped(leaf)
	if c.spec.Precert {
		addCertificate(extra, c.Leaf.Raw)
	}
	extra.AddUint24LengthPrefixed(func(b *cryptobyte.Builder) {
		for _, der := range c.DER()[1:] {
			addCertificate(b, der)
		}
	})
	return leaf.BytesOrPanic(), extra.BytesOrPanic()
}

// TileLeaf returns the same entry as a static-ct log has it in a data tile.
func (c *Cert) TileLeaf() []byte {
	b := cryptobyte.NewBuilder(nil)
	c.addTimestamped(b)
	if c.spec.Precert {
		addCertificate(b, c.Leaf.Raw)
	}
	b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) {
		for _, der := range c.DER()[1:] {
			sum := sha256.Sum256(der)
			b.AddBytes(sum[:])
		}
	})
	return b.BytesOrPanic()
}

func (c *Cert) addTimestamped(b *cryptobyte.Builder) {
	b.AddUint64(1_700_000_000_000)
	if c.spec.Precert {
		issuer := c.Issuer.KeyHash()
		b.AddUint16(1)
		b.AddBytes(issuer[:])
		addCertificate(b, c.Leaf.RawTBSCertificate)
	} else {
		b.AddUint16(0)
		addCertificate(b, c.Leaf.Raw)
	}
	b.AddUint16(0) // no extensions
}

func addCertificate(b *cryptobyte.Builder, der []byte) {
	b.AddUint24LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(der) })
}
