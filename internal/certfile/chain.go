package certfile

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
)

// maxChain limits the certificates of a file that is read as one chain. It has
// room for a whole root store behind the leaf.
const maxChain = 1000

// Chain returns the certificates with the leaf first, then its issuers upwards,
// then any others in the file's order. It goes by names and checks no signature.
// It is an error if several could be the leaf.
func (f *File) Chain() ([]*x509.Certificate, error) {
	rest, err := f.Certificates()
	if err != nil {
		return nil, err
	}
	if len(rest) > maxChain {
		return nil, &Error{Name: f.name, Err: fmt.Errorf("it holds %d certificates, over the limit of %d for a chain", len(rest), maxChain)}
	}
	leaves := likelyLeaves(rest)
	if len(leaves) > 1 {
		return nil, &Error{Name: f.name, Err: fmt.Errorf("%d certificates could be the leaf, such as %s and %s: keep one, with its intermediates",
			len(leaves), f.identify(leaves[0]), f.identify(leaves[1]))}
	}
	var chain []*x509.Certificate
	for i := slices.Index(rest, leaves[0]); i >= 0; {
		last := rest[i]
		chain, rest = append(chain, last), slices.Delete(rest, i, i+1)
		i = slices.IndexFunc(rest, func(c *x509.Certificate) bool { return issued(c, last) })
	}
	return append(chain, rest...), nil
}

// likelyLeaves narrows all down by each mark of a leaf that some of them have.
// No mark is certain: a test server's certificate may be a self-signed CA, and a
// staple is self-signed and no CA.
func likelyLeaves(all []*x509.Certificate) []*x509.Certificate {
	leaves := all
	for _, unlikely := range []func(*x509.Certificate) bool{
		func(c *x509.Certificate) bool {
			return slices.ContainsFunc(all, func(below *x509.Certificate) bool { return !selfIssued(below) && issued(c, below) })
		},
		func(c *x509.Certificate) bool { return c.IsCA && len(c.DNSNames) == 0 },
		func(c *x509.Certificate) bool { return selfIssued(c) && len(c.DNSNames) == 0 },
		selfIssued,
	} {
		if kept := slices.DeleteFunc(slices.Clone(leaves), unlikely); len(kept) > 0 {
			leaves = kept
		}
	}
	return leaves
}

func selfIssued(c *x509.Certificate) bool { return issued(c, c) }

func issued(parent, child *x509.Certificate) bool {
	return bytes.Equal(parent.RawSubject, child.RawIssuer) &&
		(len(parent.SubjectKeyId) == 0 || len(child.AuthorityKeyId) == 0 || bytes.Equal(parent.SubjectKeyId, child.AuthorityKeyId))
}

func (f *File) identify(c *x509.Certificate) string {
	name := certs.Label(c.Subject)
	if len(c.DNSNames) > 0 {
		name = c.DNSNames[0]
	}
	for _, b := range f.blocks {
		if b.Line > 0 && bytes.Equal(b.DER, c.Raw) {
			return fmt.Sprintf("%.100q (line %d)", name, b.Line)
		}
	}
	return fmt.Sprintf("%.100q", name)
}
