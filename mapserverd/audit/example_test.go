package audit_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/audit"
	"github.com/fpki-go/fpki/trustpkg"
)

func Example() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	// A map to audit, and a trust package that lists it.
	server, err := mapserverd.Open(context.Background(), mapserverd.Config{Dir: filepath.Join(dir, "map"), Names: []string{"example.com"}})
	if err != nil {
		log.Panic(err)
	}
	defer server.Close()
	web := httptest.NewServer(server.Handler())
	defer web.Close()
	pkg := &trustpkg.Package{
		Maps:  map[string]trustpkg.Map{"main": {Keys: server.VerifierKeys(), URL: web.URL}},
		Rules: []trustpkg.Rule{{Names: []string{"example.com"}}},
	}
	trust, err := pkg.Compile()
	if err != nil {
		log.Panic(err)
	}

	auditor, err := audit.Open(audit.Config{Dir: filepath.Join(dir, "audit"), Maps: trust.Maps()})
	if err != nil {
		log.Panic(err)
	}
	defer auditor.Close()
	for _, r := range auditor.Round(context.Background()) {
		fmt.Printf("%s at revision %d: %d findings, %d failures\n", r.Map, r.Revision, len(r.Findings), len(r.Failures))
	}
	// Output: main at revision 1: 0 findings, 0 failures
}

func ExampleVerifyEvidence() {
	pkg := &trustpkg.Package{
		Maps:  map[string]trustpkg.Map{"main": {Keys: []string{"map-mitecomegjwq+fd9f8c94+ARe4mtA8SHWhFueiT4RT8P+NrF3Ad1j4f7dMWbmByTt4"}, URL: "https://map.example.net"}},
		Rules: []trustpkg.Rule{{Names: []string{"example.com"}}},
	}
	trust, err := pkg.Compile()
	if err != nil {
		log.Fatal(err)
	}
	data, err := os.ReadFile("../testdata/format/v1/auditor/map-main/evidence/two_heads-11.json")
	if err != nil {
		log.Fatal(err)
	}
	outcome, err := audit.VerifyEvidence(data, trust.Maps())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(outcome.Map, outcome.Kind, outcome.Proven)
	// Output: main two_heads true
}
