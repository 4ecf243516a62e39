package resolver_test

import (
	"context"
	"fmt"
	"log"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/resolver"
)

func ExampleResolver_Lookup() {
	w := conformance.NewWorld() // stands in for the Internet
	defer w.Close()
	w.Protect("api.example.com")

	r, err := resolver.New(w.Package(), resolver.Config{DNS: w.Map.DNSAddr})
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	for _, name := range []string{"api.example.com", "www.example.com"} {
		answers, err := r.Lookup(context.Background(), name)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s: map %s shows %d CAs\n", name, answers[0].Map, len(answers[0].CAs))
	}
	// Output:
	// api.example.com: map main shows 1 CAs
	// www.example.com: map main shows 0 CAs
}
