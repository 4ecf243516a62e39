package yamlfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	read := func(text string) error {
		path := filepath.Join(t.TempDir(), "f.yaml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			return err
		}
		_, err := Read(path)
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "A trust package, policy file or config", Value: MaxSize, Past: "f.yaml: the file is over", Memory: 32 * MaxSize, Slow: true, Try: func(n int) error {
			return read("a: b" + strings.Repeat(" ", n-4))
		}},
		testenv.Limit{Row: "Its values, with aliases written out; their depth", Value: maxValues, Past: "f.yaml:1: the file has over", Try: func(n int) error {
			// The outer list is one value, and each inner one a thousand.
			return read("[&a [" + strings.Repeat("b,", 999) + "]," + strings.Repeat("*a,", (n-1)/1000-1) + strings.Repeat("b,", (n-1)%1000) + "]")
		}},
		testenv.Limit{Row: "Its values, with aliases written out; their depth", Value: maxDepth, Past: "f.yaml:1: values are nested", Try: func(n int) error {
			return read(strings.Repeat("[", n) + "a" + strings.Repeat("]", n))
		}},
	)
}
