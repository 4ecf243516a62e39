package apiclient_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/examples/apiclient"
	"github.com/fpki-go/fpki/fpkitls"
)

func Example() {
	w := conformance.NewWorld()
	defer w.Close()
	honest, rogue := w.Protect("api.example.com")
	trust := apiclient.Trust{Root: w.Trusted.Certificate, MapURL: w.Map.URL, MapKey: w.Map.Server.VerifierKey()}

	for _, site := range []*conformance.Site{honest, rogue} {
		w.Route("api.example.com", site)
		client, err := apiclient.New(trust, w.Client())
		if err != nil {
			panic(err)
		}
		status, err := client.Status(context.Background())
		if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
			fmt.Printf("refused: %s, requests: %d\n", refusal.Reason, site.Requests())
		} else {
			fmt.Printf("%q, error: %v\n", status, err)
		}
		_ = client.Close()
	}
	// Output:
	// "hello\n", error: <nil>
	// refused: issuer, requests: 0
}
