package testenv

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// A Limit is a size or count in docs/limits.md, with the way to meet it.
type Limit struct {
	Row    string // the first cell of its row
	Value  int
	Past   string            // in the error for Value+1
	Try    func(n int) error // gives the code an input of size n
	Memory uint64            // the cap for one Try; zero means 16 MiB
	Slow   bool              // as for the function
}

// Limits checks that the page states each value, and that under a Cap the value passes and one more does not.
func Limits(t *testing.T, limits ...Limit) {
	t.Helper()
	for _, l := range limits {
		t.Run(l.Row, func(t *testing.T) {
			if Stated(t, l.Row, l.Value); l.Slow {
				Slow(t)
			}
			try := func(n int) error {
				defer Cap(t, cmp.Or(l.Memory, 16<<20))()
				return l.Try(n)
			}
			if err := try(l.Value); err != nil {
				t.Errorf("at %d: %v", l.Value, err)
			}
			if err := try(l.Value + 1); err == nil || l.Past == "" || !strings.Contains(err.Error(), l.Past) {
				t.Errorf("at %d: got %v, want %q", l.Value+1, err, l.Past)
			}
		})
	}
}

// TimeLimit checks that the page states d, and that wait fails after just that long. It runs
// wait under a Cap and in a synctest bubble, so no real time passes.
func TimeLimit(t *testing.T, row string, d time.Duration, wait func(*testing.T) error) {
	t.Helper()
	t.Run(row, func(t *testing.T) {
		Stated(t, row, d)
		defer Cap(t, 16<<20)()
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			if err := wait(t); err == nil || time.Since(start) != d {
				t.Errorf("got %v after %v, want an error after %v", err, time.Since(start), d)
			}
		})
	})
}

// Stated fails a test unless a row of docs/limits.md gives each of the values.
func Stated[V ~int | ~int64](tb T, row string, values ...V) {
	tb.Helper()
	rows, err := limitRows()
	if err != nil {
		tb.Fatal(err)
	}
	i := slices.IndexFunc(rows, func(r limitRow) bool { return r.what == row })
	for _, v := range values {
		if i < 0 || !slices.Contains(rows[i].values, int64(v)) {
			tb.Fatalf("docs/limits.md has no row %q with the value %v", row, v)
		}
	}
}

type limitRow struct {
	what   string
	values []int64
}

var limitRows = sync.OnceValues(func() (rows []limitRow, err error) {
	figure := regexp.MustCompile(`(\d[\d,]*)(?: (KiB|MiB|GiB|s|min|h)\b)?`)
	units := map[string]int64{"": 1, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30,
		"s": int64(time.Second), "min": int64(time.Minute), "h": int64(time.Hour)}
	page, err := os.ReadFile(filepath.Join(Checkout(), "docs", "limits.md"))
	for line := range strings.Lines(string(page)) {
		cells := strings.Split(line, "|")
		if len(cells) < 4 || !figure.MatchString(cells[2]) {
			continue
		}
		row := limitRow{what: strings.TrimSpace(cells[1])}
		for _, m := range figure.FindAllStringSubmatch(cells[2], -1) {
			n, _ := strconv.ParseInt(strings.ReplaceAll(m[1], ",", ""), 10, 64) // digits
			row.values = append(row.values, n*units[m[2]])
		}
		rows = append(rows, row)
	}
	return rows, err
})
