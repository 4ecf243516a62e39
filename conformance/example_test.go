package conformance_test

import (
	"errors"
	"fmt"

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
