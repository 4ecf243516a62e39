package policy

import (
	"bytes"
	"crypto/x509"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"
)

// Every release must read the files of version 1 as these tests do. Never rewrite them.
func v1(name string) []byte { return must(os.ReadFile("testdata/format/v1/" + name + ".der")) }

func v1Certificate(name string) *x509.Certificate { return must(x509.ParseCertificate(v1(name))) }

const v1ID = "bb099fc4f8baa062d786761c509ec3ca7d2e7f7a807fce4b2c8dd5ac3f1e2475"

func v1Policy() *Policy {
	return &Policy{
		Issuers:           &Attribute[[]KeyHash]{Value: []KeyHash{{1}, {2}}, Inherited: true},
		Subdomains:        &Attribute[[]string]{Value: []string{"www.example.com", "*.api.example.com"}},
		WildcardForbidden: &Attribute[bool]{Value: true},
		MaxLifetime:       &Attribute[time.Duration]{Value: 90 * 24 * time.Hour, Inherited: true},
	}
}

func TestExtensionOfVersion1(t *testing.T) {
	if got, err := Parse(v1("policy")); err != nil || !reflect.DeepEqual(got, v1Policy()) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, name := range []string{"certificate", "precertificate"} {
		if got, err := FromCertificate(v1Certificate(name)); err != nil || !reflect.DeepEqual(got, v1Policy()) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
		if id, err := IDOf(v1Certificate(name), v1Certificate("issuer")); err != nil || id.String() != v1ID {
			t.Errorf("%s: got %v, %v", name, id, err)
		}
	}
}

func TestStatementsOfVersion1(t *testing.T) {
	for _, c := range []struct {
		file, signer string
		kind         Kind
		sequence     uint64
		policy       *Policy
	}{
		{"revocation", "issuer", Revocation, 0, nil},
		{"policy-revocation", "certificate", PolicyRevocation, 0, nil},
		{"owner-policy", "certificate", OwnerPolicy, 7, v1Policy()},
	} {
		data := v1(c.file)
		s := must(ParseStatement(data))
		if s.Kind != c.kind || s.ID.String() != v1ID || s.Sequence != c.sequence || !reflect.DeepEqual(s.Policy, c.policy) {
			t.Errorf("%s: got %+v", c.file, s)
		}
		if err := s.Verify(v1Certificate(c.signer).RawSubjectPublicKeyInfo); err != nil || !bytes.Equal(s.Marshal(), data) {
			t.Errorf("%s does not verify, or is written otherwise: %v", c.file, err)
		}
		newer := bytes.Replace(data, []byte{2, 1, 1}, []byte{2, 1, 99}, 1) // the first INTEGER
		if _, err := ParseStatement(newer); err == nil || !strings.Contains(err.Error(), "has version 99") {
			t.Errorf("%s, of a newer version: %v", c.file, err)
		}
	}
}
