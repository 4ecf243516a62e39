// Fronts serves a routetest.Map on loopback until its input ends, and prints its
// DNS address and URL. The client's tests run it, as no package may import both
// the client's internal packages and the server's. Its argument is the zone.
package main

import (
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"os"

	"github.com/fpki-go/fpki/internal/route/routetest"
	"github.com/fpki-go/fpki/mapserverd/internal/dnsfront"
	"github.com/fpki-go/fpki/mapserverd/internal/httpfront"
)

func main() {
	dns, err := dnsfront.Listen(dnsfront.Config{Addr: "127.0.0.1:0", Zone: os.Args[1], Map: routetest.Map{}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(dns.Addr(), httptest.NewServer(httpfront.New(httpfront.Config{Map: routetest.Map{}})).URL)
	_, _ = io.Copy(io.Discard, os.Stdin)
}
