package http3transport_test

import (
	"fmt"
	"log"
	"net/http"

	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/conformance/http3site"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/httptransport/http3transport"
)

func ExampleNew() {
	w := conformance.NewWorld() // stands in for the Internet
	defer w.Close()
	honest, _ := w.Protect("api.example.com")
	server := http3site.Start(honest)
	defer server.Close()

	t, err := http3transport.New(&http3.Transport{Dial: server.Dial}, w.NewVerifier(w.Package()))
	if err != nil {
		log.Fatal(err)
	}
	defer t.Close()
	resp, err := (&http.Client{Transport: t}).Get("https://api.example.com/")
	if err != nil {
		log.Fatal(err)
	}
	defer resp.Body.Close()
	verdict, _ := httptransport.Verdict(resp)
	fmt.Println(resp.Proto, verdict.Outcome)
	// Output: HTTP/3.0 verified
}
