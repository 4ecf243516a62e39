package ctlog

import (
	"crypto/sha256"
	"crypto/x509"
	"slices"
)

const cachedChains = 256

// intact reports whether each certificate of an entry is signed by the next. That
// is the only way to notice damage to a chain or to a precertificate's signature.
// It is no validation: it only decides whether to fetch the entry once more.
func (r *Reader) intact(e Entry) bool {
	if len(e.Chain) == 0 {
		return true
	}
	leaf, err := x509.ParseCertificate(e.Leaf)
	if err != nil {
		return !e.Precert // the tree covers all of a certificate
	}
	all := slices.Concat(e.Chain...)
	key := sha256.Sum256(all)
	signer, ok := r.chains.Get(key)
	if !ok {
		if signer = firstOfIntact(e.Chain); signer == nil {
			return false
		}
		if len(all) <= 2*maxCachedIssuer {
			r.chains.Add(key, signer)
		}
	}
	return signedBy(leaf, signer)
}

// firstOfIntact returns a copy of the first certificate of an intact chain, or nil.
func firstOfIntact(chain [][]byte) (first *x509.Certificate) {
	for _, der := range slices.Backward(chain) {
		c, err := x509.ParseCertificate(slices.Clone(der))
		if err != nil || first != nil && !signedBy(c, first) {
			return nil
		}
		first = c
	}
	return first
}

func signedBy(c, signer *x509.Certificate) bool {
	return signer.CheckSignature(c.SignatureAlgorithm, c.RawTBSCertificate, c.Signature) == nil
}
