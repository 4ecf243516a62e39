package mapserverd_test

import (
	"context"
	"log"
	"net/http"
	"time"

	"github.com/fpki-go/fpki/mapserverd"
)

func Example() {
	server, err := mapserverd.Open(mapserverd.Config{Dir: "map", Names: []string{"example.com"}})
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()

	counts, err := server.Import(context.Background(), []string{"fullchain.pem"}, nil)
	if err != nil {
		log.Print(err)
		return
	}
	log.Printf("%d added; clients need the key %s", counts.Added, server.VerifierKey())

	web := &http.Server{Addr: "127.0.0.1:8080", Handler: server.Handler(), ReadHeaderTimeout: 10 * time.Second}
	log.Print(web.ListenAndServe())
}
