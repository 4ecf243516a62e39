package suffix

import (
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	parse := func(version string, size int) error {
		text := "// VERSION: " + version + "\n// ===BEGIN ICANN DOMAINS===\ncom\n// ===END ICANN DOMAINS===\n" +
			"// ===BEGIN PRIVATE DOMAINS===\n// ===END PRIVATE DOMAINS===\n//"
		_, err := Parse([]byte(text + strings.Repeat("x", size-len(text))))
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "A suffix list; its version", Value: MaxSize, Past: "larger than", Memory: 16 * MaxSize, Try: func(n int) error { return parse("1", n) }},
		testenv.Limit{Row: "A suffix list; its version", Value: maxVersion, Past: "the version must", Try: func(n int) error { return parse(strings.Repeat("1", n), 1000) }},
	)
}
