package yamlfile

import (
	"bytes"
	"fmt"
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
		testenv.Limit{Row: "Its marks that may begin a value, such as commas", Value: maxMarks, Past: "f.yaml:2: the file has over 500000 commas", Memory: 32 << 20, Slow: true, Try: func(n int) error {
			return read("a: b\n# " + strings.Repeat(",", n-1))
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

func TestTinyValuesAreRefusedBeforeTheParse(t *testing.T) {
	for start, unit := range map[string]string{"[": "a,", "{": "a,", "[ ": `"a":b,`, "": "-\n", "\n": "a:\n", "\n\n": "?\n", "#\n": "-\u0085"} {
		data := append([]byte(start), bytes.Repeat([]byte(unit), (maxMarks+1)/max(strings.Count(unit, ":")+strings.Count(unit, ","), 1)+1)...)
		end := testenv.Cap(t, 8*uint64(len(data)))
		if _, err := Parse("f.yaml", data); !strings.Contains(fmt.Sprint(err), "marks that may begin a value") {
			t.Errorf("%q: got %v", unit, err)
		}
		end()
	}
}

func TestWordsHoldNoMarks(t *testing.T) {
	if line := lineOfMark([]byte("xn--bcher-kva.example https://map.example.net:8443/ sha256:AB:CD:EF 2025-01-15T00:00:00Z"), 1); line != 0 {
		t.Error("a mark is found")
	}
}
