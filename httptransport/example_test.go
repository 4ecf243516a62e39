package httptransport_test

import (
	"errors"
	"fmt"
	"log"
	"net/http"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
)

func ExampleWrap() {
	w := conformance.NewWorld() // stands in for the Internet
	defer w.Close()
	w.Protect("api.example.com")
	_, rogue := w.Protect("www.example.com")
	w.Route("www.example.com", rogue)

	v, err := fpkitls.New(w.Package(), fpkitls.WithRoots(w.Roots())) // or trustpkg.Load("trust.yaml")
	if err != nil {
		log.Fatal(err)
	}
	defer v.Close()
	client, err := httptransport.Wrap(w.Client(), v) // or http.DefaultClient
	if err != nil {
		log.Fatal(err)
	}

	for _, url := range []string{"https://api.example.com/", "https://www.example.com/"} {
		resp, err := client.Get(url)
		if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
			fmt.Println(refusal.Name, "refused:", refusal.Reason)
			continue
		} else if err != nil {
			log.Fatal(err)
		}
		resp.Body.Close()
		verdict, _ := httptransport.Verdict(resp)
		fmt.Println(verdict.Name, verdict.Outcome)
	}
	// Output:
	// api.example.com verified
	// www.example.com refused: issuer
}

// withToken is a RoundTripper of the app's own.
type withToken struct{ next http.RoundTripper }

func (t withToken) RoundTrip(req *http.Request) (*http.Response, error) {
	req = req.Clone(req.Context())
	req.Header.Set("Authorization", "Bearer secret")
	return t.next.RoundTrip(req)
}

// At the bottom of a stack, it also keeps a token from going out in the clear.
func ExampleNew() {
	w := conformance.NewWorld()
	defer w.Close()
	site, _ := w.Protect("api.example.com")

	bottom, err := httptransport.New(w.Transport(), w.NewVerifier(w.Package()))
	if err != nil {
		log.Fatal(err)
	}
	client := &http.Client{Transport: withToken{bottom}}
	resp, err := client.Get("http://api.example.com/")
	if err != nil {
		log.Fatal(err)
	}
	resp.Body.Close()
	fmt.Println(resp.Request.URL, "after", site.PlainConnections(), "connections in the clear")
	// Output: https://api.example.com/ after 0 connections in the clear
}
