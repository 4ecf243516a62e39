package mapserverd_test

import (
	"bytes"
	"context"
	"crypto/x509"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/fpki-go/fpki/mapserverd"
)

func Example() {
	dir, err := os.MkdirTemp("", "map")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	// Your CA's certificate, and a chain from it in DER.
	ca, chain := root.Cert, issue("www.example.com").DER()

	server, err := mapserverd.Open(context.Background(), mapserverd.Config{Dir: dir, Names: []string{"example.com"}, Roots: []*x509.Certificate{ca}})
	if err != nil {
		log.Panic(err)
	}
	defer server.Close()
	if err := server.Add(context.Background(), chain); err != nil {
		log.Panic(err)
	}

	// A trust package lists this URL, and server.VerifierKey().
	web := httptest.NewServer(server.Handler())
	defer web.Close()
	reply, err := http.Get(web.URL + "/healthz")
	if err != nil {
		log.Panic(err)
	}
	defer reply.Body.Close()
	fmt.Println(reply.Status, "at revision", server.Status().Revision)
	// Output: 200 OK at revision 2
}

func ExampleRestore() {
	dir, err := os.MkdirTemp("", "maps")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	ctx := context.Background()
	server, err := mapserverd.Open(ctx, mapserverd.Config{Dir: filepath.Join(dir, "old"), Names: []string{"example.com"}})
	if err != nil {
		log.Panic(err)
	}
	defer server.Close()

	var backup bytes.Buffer
	if err := server.Backup(ctx, &backup); err != nil {
		log.Panic(err)
	}
	restored, err := mapserverd.Restore(ctx, mapserverd.Config{Dir: filepath.Join(dir, "new")}, &backup)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("revision:", restored.Revision)
	fmt.Println("a new key:", restored.VerifierKey != server.VerifierKey())
	// Output:
	// revision: 1
	// a new key: true
}
