package roots

import (
	"crypto/x509"
	"slices"
	"testing"

	"golang.org/x/crypto/x509roots/fallback/bundle"
)

func TestMozillaHasEveryRootOfTheBundle(t *testing.T) {
	all := Mozilla()
	if want := len(slices.Collect(bundle.Roots())); len(all) != want || want < 100 {
		t.Errorf("got %d roots of %d", len(all), want)
	}
	if !slices.ContainsFunc(all, func(c *x509.Certificate) bool { return c.Subject.CommonName == "ISRG Root X1" }) {
		t.Error("ISRG Root X1 is missing")
	}
}

// SetFallbackRoots panics when called twice. TestMain calls it, once whatever
// -count is, so no test here can pass if importing the package sets fallback roots.
func TestMain(m *testing.M) {
	x509.SetFallbackRoots(x509.NewCertPool())
	m.Run()
}
