package policy_test

import (
	"crypto/x509"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/policy"
)

func TestIDOfWantsTheRealIssuer(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	signer := root.Intermediate("Signer", testca.Options{PrecertSigner: true})
	precert := signer.Issue(testca.Spec{Names: []string{"example.com"}, Precert: true})
	final := precert.Final().Leaf
	if id, err := policy.IDOf(final, root.Cert); err != nil || id != precert.ID() {
		t.Errorf("got %v, %v, want %v", id, err, precert.ID())
	}
	for want, pair := range map[string][2]*x509.Certificate{
		"has not signed":             {final, testca.NewRoot("Root", testca.Options{}).Cert},
		"only signs precertificates": {precert.Leaf, signer.Cert},
		"is nil":                     {final, nil},
	} {
		if _, err := policy.IDOf(pair[0], pair[1]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
