package testenv

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

// A recorder notes a failure in place of the test.
type recorder struct {
	*testing.T
	failure string
}

func (w *recorder) Fatalf(format string, args ...any) { w.failure = fmt.Sprintf(format, args...) }

var sink []byte

func TestCap(t *testing.T) {
	for size, fails := range map[int]bool{1 << 10: false, 8 << 20: true} {
		w := &recorder{T: t}
		end := Cap(w, 1<<20)
		sink = make([]byte, size)
		if end(); (w.failure != "") != fails {
			t.Errorf("%d bytes: %q", len(sink), w.failure)
		}
	}
	if slow, greedy := watch(nil, math.MaxUint64, 0), watch(nil, 0, time.Minute); slow != "hangs" || greedy != "allocates without end" {
		t.Errorf("the watchdog says %q and %q", slow, greedy)
	}
}

func TestStated(t *testing.T) {
	rows, _ := limitRows()
	first := rows[0]
	for i, c := range []limitRow{first, {what: first.what, values: []int64{first.values[0] + 1}}, {what: "?", values: first.values}} {
		w := &recorder{T: t}
		if Stated(w, c.what, c.values...); (w.failure != "") != (i > 0) {
			t.Errorf("%v: %q", c, w.failure)
		}
	}
}

func TestEachRowOfThePageHasATest(t *testing.T) {
	var tests strings.Builder
	err := filepath.WalkDir(Checkout(), func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Name() == ".git" {
			return fs.SkipDir
		} else if err == nil && strings.HasSuffix(path, "_test.go") {
			text, _ := os.ReadFile(path) // what is missing shows below
			for line := range strings.Lines(string(text)) {
				if strings.Contains(line, "Row: ") || strings.Contains(line, "testenv.") {
					tests.WriteString(line)
				}
			}
		}
		return err
	})
	rows, pageErr := limitRows()
	if err != nil || pageErr != nil || len(rows) == 0 {
		t.Fatal(err, pageErr)
	}
	seen := map[string]bool{}
	for _, row := range rows {
		if seen[row.what] {
			t.Errorf("two rows are called %q", row.what)
		}
		if seen[row.what] = true; !strings.Contains(tests.String(), strconv.Quote(row.what)) {
			t.Errorf("no test names the row %q", row.what)
		}
	}
}
