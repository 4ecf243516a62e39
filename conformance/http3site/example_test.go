package http3site_test

import (
	"fmt"
	"log"
	"net/http"

	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/conformance/http3site"
	"github.com/fpki-go/fpki/httptransport/http3transport"
)

func ExampleStart() {
	w := conformance.NewWorld()
	defer w.Close()
	_, rogue := w.Protect("api.example.com")
	server := http3site.Start(rogue)
	defer server.Close()

	t, err := http3transport.New(&http3.Transport{Dial: server.Dial}, w.NewVerifier(w.Package()))
	if err != nil {
		log.Fatal(err)
	}
	defer t.Close()
	resp, err := (&http.Client{Transport: t}).Get("https://api.example.com/")
	if err == nil {
		resp.Body.Close()
	}
	fmt.Println("failed:", err != nil, "after", rogue.Requests(), "requests")
	// Output: failed: true after 0 requests
}
