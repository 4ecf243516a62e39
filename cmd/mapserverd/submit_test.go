package main

import (
	"bytes"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/policy"
)

func (s *served) post(t *testing.T, sub route.Submission, status int, text string) {
	t.Helper()
	resp, err := http.Post(s.URL+sub.Path(), "application/json", bytes.NewReader(sub.Marshal()))
	check(t, err)
	defer resp.Body.Close()
	if body, _ := io.ReadAll(resp.Body); resp.StatusCode != status || !strings.Contains(string(body), text) {
		t.Fatalf("got %s %q, want %d %q", resp.Status, body, status, text)
	}
}

func TestAcknowledgedSubmissionSurvivesKill(t *testing.T) {
	dir := t.TempDir()
	check(t, writeCertificates(dir))
	s := serve(t, dir, "--roots", "root.pem", "--names", "example.com", "--submit-limit-total", "1", "--proxy", "127.0.0.1")
	plain := issuer.Issue(testca.Spec{Names: []string{"www.example.com"}})
	good, err := policy.Revoke(site.ID(), root.Key)
	check(t, err)
	stranger, err := policy.Revoke(site.ID(), plain.Key)
	check(t, err)
	forged := *stranger
	forged.Signer = good.Signer

	s.post(t, route.Submission{Chain: site.DER(), Statement: stranger}, 422, "neither its own key")
	s.post(t, route.Submission{Chain: site.DER(), Statement: &forged}, 422, "not signed by")
	s.post(t, route.Submission{Chain: plain.DER(), Statement: good}, 422, "is about")
	s.post(t, route.Submission{Chain: plain.DER()[:1]}, 422, "no chain")
	s.post(t, route.Submission{Chain: plain.DER()}, 200, "filed")
	s.post(t, route.Submission{Chain: site.DER()}, 429, "too many")
	s.post(t, route.Submission{Chain: site.DER(), Statement: good}, 200, "filed")
	check(t, s.cmd.Process.Kill())
	_ = s.cmd.Wait()

	s = serve(t, dir, "--no-submissions")
	contents, err := testmap.Dial(t, s.URL, s.Keys[0]).Lookup("www.example.com")
	check(t, err)
	if got := contents.Certificates[site.ID()].Statements; !contents.Has(plain.ID()) || len(got) != 1 || !bytes.Equal(got[0], good.Marshal()) {
		t.Errorf("after the kill: %+v", contents)
	}
	s.post(t, route.Submission{Chain: plain.DER()}, 403, "no submissions")
}
