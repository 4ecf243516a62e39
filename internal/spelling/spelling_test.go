package spelling

import (
	"strings"
	"testing"
)

func TestHint(t *testing.T) {
	known := []string{"highly_trusted", "distrusted", "names", "maps", "us"}
	for word, want := range map[string]string{
		"highlyTrusted":           `: did you mean "highly_trusted"?`,
		"higly-trusted":           `: did you mean "highly_trusted"?`,
		"high":                    `: did you mean "highly_trusted"?`,
		"name":                    `: did you mean "names"?`,
		"US":                      `: did you mean "us"?`,
		"colour":                  ": look it up",
		"u":                       ": look it up",
		"":                        ": look it up",
		strings.Repeat("n", 1000): ": look it up",
	} {
		if got := Hint(word, known, "look it up"); got != want {
			t.Errorf("Hint(%.20q) = %s, want %s", word, got, want)
		}
	}
}
