package resolver_test

import (
	"os"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/formattest"
)

func TestAnswersOfVersion1StillVerify(t *testing.T) {
	f := formattest.Open(t, "v1")
	v := f.Verifier()
	for _, c := range []struct{ name, chain, want string }{
		{"api.example.com", "rogue", "issuer"},
		{"api.example.com", "revoked", "revoked"},
		{"api.example.com", "listed", "revoked"},
		{"api.example.com", "honest", "verified"},
		{"www.example.com", "www-rogue", "downgrade"},
		{"www.example.com", "www", "verified"},
	} {
		f.Expect(v, c.name, f.Certificates(c.chain), c.want)
	}

	// The downgrade was seen in a page that is fetched by its hash.
	if err := os.RemoveAll(f.Path("map/v1/blob")); err != nil {
		t.Fatal(err)
	}
	f.Expect(f.Verifier(), "www.example.com", f.Certificates("www-rogue"), "unavailable")
}

func TestANewerAnswerIsRefusedByItsVersion(t *testing.T) {
	f := formattest.Open(t, "v1")
	f.Replace("map/v1/answer/api.example.com", "\x02\x01\x01", "\x02\x01\x63") // the first INTEGER
	got := f.Expect(f.Verifier(), "api.example.com", f.Certificates("honest"), "unavailable")
	if !strings.Contains(got.Detail, "format version 99") {
		t.Errorf("got %v", got)
	}
}
