package doq_test

import (
	"fmt"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/resolver/doq"
	"github.com/fpki-go/fpki/trustpkg"
)

// A Verifier takes a quic:// resolver once it is given Dial. It connects at its first lookup.
func ExampleDial() {
	pkg := &trustpkg.Package{Rules: []trustpkg.Rule{{Names: []string{"example.com"}, Quorum: new(0)}}}
	overQUIC := fpkitls.WithResolver("quic://dns.example.net")

	_, err := fpkitls.New(pkg, overQUIC)
	fmt.Println("without Dial:", err == nil)

	v, err := fpkitls.New(pkg, overQUIC, fpkitls.WithDNSOverQUIC(doq.Dial))
	fmt.Println("with Dial:", err == nil)
	if err == nil {
		v.Close()
	}
	// Output:
	// without Dial: false
	// with Dial: true
}
