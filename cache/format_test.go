package cache_test

import (
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/formattest"
)

// The fixture has no map, so all that a Verifier knows comes from its folder.

func TestAnswersOfVersion1StillCount(t *testing.T) {
	f := formattest.Open(t, "v1")
	f.Expect(f.Verifier(fpkitls.WithCacheDir(f.Path("cache"))), "api.example.com", f.Certificates("honest"), "verified")
	f.Expect(f.Verifier(), "api.example.com", f.Certificates("honest"), "unavailable")
}

func TestMemoryOfVersion1StillRefuses(t *testing.T) {
	f := formattest.Open(t, "v1")
	f.Now = f.Now.Add(48 * time.Hour) // the answers are stale
	remembering, fresh := f.Verifier(fpkitls.WithCacheDir(f.Path("cache"))), f.Verifier()
	for _, c := range []struct{ name, chain, want string }{
		{"api.example.com", "honest", "unavailable"},
		{"api.example.com", "rogue", "issuer"},       // by the policy in a certificate
		{"shop.example.com", "shop-rogue", "issuer"}, // by an owner's policy
		{"api.example.com", "revoked", "revoked"},    // by a statement
		{"api.example.com", "listed", "revoked"},     // by a CRL entry
	} {
		f.Expect(remembering, c.name, f.Certificates(c.chain), c.want)
		if c.chain != "honest" { // which would teach it the policy
			f.Expect(fresh, c.name, f.Certificates(c.chain), "unavailable")
		}
	}
}

func TestANewerFolderIsRefusedUntouched(t *testing.T) {
	f := formattest.Open(t, "v1")
	f.Replace("cache/VERSION", "fpki cache 1", "fpki cache 99")
	f.Untouched(func() {
		_, err := fpkitls.New(f.Package, fpkitls.WithCacheDir(f.Path("cache")))
		if err == nil || !strings.Contains(err.Error(), f.Path("cache")+": it has format version 99") {
			t.Errorf("got %v", err)
		}
	})
}
