package refclient

import (
	"encoding/json"
	"testing"

	"github.com/fpki-go/fpki/conformance/cases"
)

func allCases(t testing.TB) []cases.Case {
	t.Helper()
	all, err := cases.All()
	if err != nil || len(all) < 150 {
		t.Fatalf("got %d cases and %v", len(all), err)
	}
	return all
}

func TestCases(t *testing.T) {
	for _, c := range allCases(t) {
		t.Run(c.Name, func(t *testing.T) {
			t.Parallel()
			if err := c.Check(t.Context(), Run); err != nil {
				t.Errorf("%s\n%v", c.Why, err)
			}
		})
	}
}

func TestBadInputIsNoVerdict(t *testing.T) {
	for _, text := range []string{
		`{"version": 2, "kind": "answer"}`,
		`{"version": 1, "kind": "riddle"}`,
		`{"version": 1, "kind": "answer", "name": "Example.com"}`,
		`{"version": 1, "kind": "answer", "name": "example.com", "keys": ["junk"]}`,
		`{"version": 1, "kind": "verdict", "roots": ["AAAA"]}`,
		`{"version": 1, "kind": "verdict", "trust": {"version": 9}, "steps": [{}]}`,
	} {
		var in cases.Input
		if err := json.Unmarshal([]byte(text), &in); err != nil {
			t.Fatal(err)
		}
		if out, err := Run(t.Context(), &in); err == nil {
			t.Errorf("%s: got %v, want an error", text, out)
		}
	}
}
