// Package roots gives Mozilla's root certificates. Call Mozilla. Importing it
// does not change the roots that the program trusts.
package roots

import (
	"crypto/x509"

	"golang.org/x/crypto/x509roots/fallback/bundle"
)

// Mozilla returns the roots that Mozilla trusts for websites, as of this build.
// It includes those that are trusted only for certificates issued before some
// date, so it serves to name CAs and not to validate a connection.
//
// Each call parses the roots anew. Their bytes are shared and must not be changed.
func Mozilla() []*x509.Certificate {
	var all []*x509.Certificate
	for root := range bundle.Roots() {
		// A root that Go cannot parse can be on no chain that Go verifies.
		if c, err := x509.ParseCertificate(root.Certificate); err == nil {
			all = append(all, c)
		}
	}
	return all
}
