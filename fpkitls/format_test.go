package fpkitls_test

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"testing"

	"github.com/fpki-go/fpki/internal/formattest"
	"github.com/fpki-go/fpki/internal/staple"
)

// The fixture has no map, so all that a Verifier knows comes from the staple.

func TestAStapleOfVersion1StillCounts(t *testing.T) {
	f := formattest.Open(t, "v1")
	for chain, want := range map[string]string{"honest": "verified", "rogue": "issuer", "revoked": "revoked"} {
		f.Expect(f.Verifier(), "api.example.com", append(f.Certificates(chain), f.Certificates("staple")...), want)
		f.Expect(f.Verifier(), "api.example.com", f.Certificates(chain), "unavailable")
	}
}

func TestANewerStapleIsPassedOver(t *testing.T) {
	f := formattest.Open(t, "v1")
	old := f.Certificates("staple")[0]
	value := old.Extensions[len(old.Extensions)-1].Value
	changed := bytes.Replace(value, []byte{2, 1, 1}, []byte{2, 1, 99}, 1) // the first INTEGER
	newer := must(x509.ParseCertificate(bytes.Replace(old.Raw, value, changed, 1)))
	_, err := staple.Parse(newer)
	mentions(t, fmt.Sprint(err), "staple", "format version 99")
	f.Expect(f.Verifier(), "api.example.com", append(f.Certificates("honest"), newer), "unavailable")
}
