package trustpkg_test

import (
	"crypto/rand"
	"fmt"
	"log"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/trustpkg"
)

func ExamplePackage() {
	pkg := &trustpkg.Package{
		CAs: map[string]trustpkg.CA{"letsencrypt": {Organization: "Internet Security Research Group"}},
		Rules: []trustpkg.Rule{{
			Names:      []string{"example.com"},
			Policy:     trustpkg.Policy{Issuers: []string{"letsencrypt"}},
			Quorum:     new(0),
			ReportOnly: true,
		}},
	}
	trust, err := pkg.Compile()
	if err != nil {
		log.Fatal(err)
	}
	rule := trust.RuleFor("api.example.com")
	fmt.Println(rule.Name, "allows", trust.CAName(rule.Policy.Issuers.Value[0]))
	// Output: example.com allows letsencrypt
}

func ExampleParse() {
	_, err := trustpkg.Parse("trust.yaml", []byte(`version: 1
rules:
  - names: ["*.example.com"]
`))
	fmt.Println(err)
	// Output: trust.yaml:3: names: "*.example.com" is ambiguous: write "example.com", which covers that name and all below it
}

func ExampleLoad() {
	pkg, err := trustpkg.Load("testdata/format/v1/trust.yaml")
	if err != nil {
		log.Fatal(err)
	}
	// An app hands pkg to fpkitls.New. Compile shows what it says.
	trust, err := pkg.Compile()
	if err != nil {
		log.Fatal(err)
	}
	for _, name := range []string{"WWW.Example.com.", "a.test.example.com", "example.net"} {
		rule := trust.RuleFor(name)
		fmt.Printf("%s: rule %s, quorum %d, %s fail\n", name, rule.Name, rule.Quorum, rule.Fail)
	}
	// Output:
	// WWW.Example.com.: rule example.com, quorum 2, hard fail
	// a.test.example.com: rule test.example.com, quorum 1, soft fail
	// example.net: rule *, quorum 0, soft fail
}

// A publisher signs a package, and an app reads it with the publisher's public key.
func ExamplePackage_Sign() {
	private, public, err := note.GenerateKey(rand.Reader, "example.com/trust")
	if err != nil {
		log.Fatal(err)
	}
	signer, err := note.NewSigner(private)
	if err != nil {
		log.Fatal(err)
	}
	source := &trustpkg.Package{Rules: []trustpkg.Rule{{Names: []string{"example.com"}, Quorum: new(0)}}}
	file, err := source.Sign(1, time.Now().AddDate(0, 3, 0), signer)
	if err != nil {
		log.Fatal(err)
	}

	pkg, err := trustpkg.ParseSigned("trust.signed", file, public)
	if err != nil {
		log.Fatal(err)
	}
	// The app's own rules lie over the signed ones.
	pkg.Rules = append(pkg.Rules, trustpkg.Rule{Names: []string{"example.com"}, ReportOnly: true})
	trust, err := pkg.Compile()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("serial", trust.Signed().Serial, "report only:", trust.RuleFor("example.com").ReportOnly)
	// Output: serial 1 report only: true
}
