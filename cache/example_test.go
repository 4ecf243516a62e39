package cache_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/fpki-go/fpki/cache"
	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
)

func Example() {
	dir, err := os.MkdirTemp("", "cache")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	// A client meets a site, and ends.
	w := conformance.NewWorld()
	site, _ := w.Protect("api.example.com")
	v := w.NewVerifier(w.Package(), fpkitls.WithCacheDir(dir))
	if _, err := v.CheckChain(context.Background(), "api.example.com", site.Certificate().Chain); err != nil {
		log.Fatal(err)
	}
	w.Close()

	memory, err := cache.Recall(dir, "api.example.com")
	if err != nil {
		log.Fatal(err)
	}
	for _, f := range memory.Facts {
		fmt.Println(f.Kind, "from", f.Certificate.Issuer.CommonName)
	}
	if err := cache.Forget(dir, "api.example.com"); err != nil {
		log.Fatal(err)
	}
	fmt.Println(cache.Names(dir))
	// Output:
	// certificate from Corp Root
	// [] <nil>
}
