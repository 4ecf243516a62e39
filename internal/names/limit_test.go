package names

import (
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	normalize := func(name string) error {
		_, err := Normalize(name)
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "A host name; a label", Value: 253, Past: "is longer than", Try: func(n int) error {
			return normalize(strings.Repeat("a.", 120) + strings.Repeat("b", n-240))
		}},
		testenv.Limit{Row: "A host name; a label", Value: 63, Past: "a label longer", Try: func(n int) error { return normalize(strings.Repeat("a", n) + ".com") }},
	)
}
