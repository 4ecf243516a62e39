package trustpkg_test

import (
	"fmt"
	"log"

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
