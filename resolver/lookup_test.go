package resolver_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/resolver"
)

func TestLookup(t *testing.T) {
	w := smallWorld(t)
	w.Map.Add(w.Standard.Issue(conformance.Spec{Names: []string{"*.example.com"}}))
	r, err := resolver.New(w.Package(), resolver.Config{DNS: w.Map.DNSAddr})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	for name, want := range map[string][]policy.KeyHash{"API.example.com.": {w.Standard.KeyHash()}, "example.com": nil, "a.b.example.com": nil} {
		if got, err := r.Lookup(t.Context(), name); err != nil || len(got) != 1 || !slices.Equal(got[0].CAs, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	w.Map.Block() // a cached answer must not hide that
	for name, want := range map[string]string{"example.com": "503", "printer.local": "no rule", "a b": "a b"} {
		if got, err := r.Lookup(t.Context(), name); len(got) > 0 || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}
