package conformance_test

import (
	"net/http"
	"sync"
	"testing"

	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/conformance/http3site"
	"github.com/fpki-go/fpki/internal/leaktest"
)

func TestCloseLeavesNothing(t *testing.T) {
	leaktest.Check(t)
	w := conformance.NewWorld()
	honest, _ := w.Protect("api.example.com")
	w.NewMap(conformance.MapSpec{Names: []string{"example.com"}})
	server := http3site.Start(honest)
	overQUIC := &http3.Transport{Dial: server.Dial, TLSClientConfig: w.Transport().TLSClientConfig}
	clients := []*http.Client{w.Client(), w.Wrap(w.NewVerifier(w.Package())), {Transport: overQUIC}}
	get := func(client *http.Client, url string) error {
		resp, err := client.Get(url)
		if err == nil {
			resp.Body.Close()
		}
		return err
	}
	for _, client := range clients {
		if err := get(client, "https://api.example.com/"); err != nil {
			t.Fatal(err)
		}
	}

	held := make(chan struct{})
	hold := http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		held <- struct{}{}
		<-req.Context().Done()
	})
	honest.Handle(hold)
	w.Map.Intercept(hold)
	var waiting sync.WaitGroup
	start := func(client *http.Client, url string) {
		waiting.Go(func() { _ = get(client, url) })
		<-held
	}
	for _, client := range clients {
		start(client, "https://api.example.com/")
	}
	start(w.Client(), w.Map.URL)
	server.Close()
	w.Close()
	waiting.Wait()
	overQUIC.Close()
}
