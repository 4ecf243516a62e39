package main

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/cli"
)

// Filling the map takes minutes. The larger limit needs more than one gathering.
func BenchmarkLookupOfACrowdedName(b *testing.B) {
	const name, size = "busy.example.com", 100_000
	w := conformance.NewWorld()
	defer w.Close()
	crowd := []*conformance.Certificate{w.Standard.Issue(conformance.Spec{Names: []string{name}})}
	for len(crowd) < size {
		crowd = append(crowd, w.Standard.Issue(conformance.Spec{Names: []string{name}, Key: crowd[0].Key}))
	}
	w.Map.Add(crowd...)
	trust, err := w.Package().Compile()
	if err != nil {
		b.Fatal(err)
	}
	c := &client{out: newOutput(io.Discard, io.Discard, nil), trust: trust, dns: w.Map.DNSAddr, roots: new(cli.Roots), clock: new(cli.Clock)}
	for _, limit := range []int{20, 25_000} {
		b.Run(fmt.Sprint("limit=", limit), func(b *testing.B) {
			for b.Loop() {
				reports, err := (&survey{client: c, name: name, limit: limit, timeout: time.Minute}).run(b.Context())
				if err != nil || reports[0].Error != "" {
					b.Fatal(err, reports)
				}
				if g := reports[0].Places[0].Groups[0]; g.Count != size || len(g.Members) != limit {
					b.Fatalf("%d listed of %d", len(g.Members), g.Count)
				}
			}
		})
	}
}
