package conformance_test

import (
	"errors"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
)

func Example() {
	w := conformance.NewWorld()
	defer w.Close()
	_, rogue := w.Protect("api.example.com")
	client := w.Wrap(w.NewVerifier(w.Package()))

	w.Route("api.example.com", rogue)
	resp, err := client.Get("https://api.example.com/")
	if err == nil {
		resp.Body.Close()
	}
	if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
		fmt.Println(refusal.Reason, "after", rogue.Requests(), "requests")
	}
	// Output: issuer after 0 requests
}

// The map can be blocked and the clock moved, to see how an app takes an outage.
func ExampleMap_Block() {
	w := conformance.NewWorld()
	defer w.Close()
	w.Protect("api.example.com")
	client := w.Wrap(w.NewVerifier(w.Package()))

	for range 3 {
		resp, err := client.Get("https://api.example.com/")
		if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
			fmt.Println(refusal.Reason)
		} else if err == nil {
			fmt.Println(resp.Status)
			resp.Body.Close()
		}
		w.Map.Block()
		w.Advance(20 * time.Hour) // an answer counts for 24
	}
	// Output:
	// 200 OK
	// 200 OK
	// unavailable
}
