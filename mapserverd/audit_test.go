package mapserverd_test

import (
	"crypto/x509"
	"net/http/httptest"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestAuditOfAMapThatPrunesMeanwhile(t *testing.T) {
	config := mapserverd.Config{Dir: t.TempDir(), Roots: []*x509.Certificate{root.Cert}, Names: []string{"example.com"}}
	config.SetPruneEvery(20 * time.Millisecond)
	s, err := mapserverd.Open(t.Context(), config)
	check(t, err)
	defer s.Close()
	web := httptest.NewServer(s.Handler())
	defer web.Close()
	key, err := note.NewVerifier(s.VerifierKey())
	check(t, err)
	a, err := audit.Open(audit.Config{Dir: t.TempDir(), Maps: []*trustpkg.EffectiveMap{{Name: "main", URL: web.URL, Verifiers: []note.Verifier{key}}}})
	check(t, err)
	defer a.Close()

	then := time.Now().AddDate(0, 0, -30)
	old := issuer.Issue(testca.Spec{Names: []string{"example.com"}, NotBefore: then.Add(-time.Hour), NotAfter: then.Add(time.Hour)})
	check(t, s.AddAsOf(then, old.DER()))
	client, seen := testmap.Dial(t, web.URL, s.VerifierKey()), 0
	for deadline, there := time.Now().Add(time.Minute), true; there; {
		contents, err := client.Lookup("example.com")
		check(t, err)
		r := a.Round(t.Context())[0]
		if len(r.Findings)+len(r.Failures)+len(r.Gaps) > 0 || r.Revision < contents.Head.Revision || time.Now().After(deadline) {
			t.Fatalf("%+v", r)
		}
		there, seen = contents.Has(old.ID()), seen+r.Certificates
	}
	if seen != 1 {
		t.Errorf("the auditor met %d certificates", seen)
	}
}
