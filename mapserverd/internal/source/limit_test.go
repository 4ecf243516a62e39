package source

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	read := func(text string) (items []Item, _ error) {
		path := filepath.Join(t.TempDir(), "f")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			return nil, err
		}
		plan, err := Survey(t.Context(), []string{path}, nil)
		if err != nil {
			return nil, err
		}
		defer plan.Close()
		for item, err := range plan.Items(t.Context()) {
			if items = append(items, item); err != nil {
				return nil, err
			}
		}
		return items, nil
	}
	const start, end = `{"leaf_input": "", "extra_data": "", "x": "`, `"}`
	for _, form := range []string{"%s\n%s\n%[1]s\n", "{\"entries\": [%s,\n  %s, %[1]s]}"} {
		testenv.Limits(t, testenv.Limit{Row: "Import: an entry in JSON; a pipe", Value: maxEntry, Past: "f:2: the entry is larger", Memory: 32 << 20, Try: func(n int) error {
			items, err := read(fmt.Sprintf(form, start+end, start+strings.Repeat("x", n-len(start+end))+end))
			if err == nil && len(items) != 3 {
				err = fmt.Errorf("%d items", len(items))
			}
			return err
		}})
	}

	ca := testca.NewRoot("Root", testca.Options{})
	testenv.Limits(t, testenv.Limit{Row: "Import: CA certificates; those for one leaf", Value: maxChain, Past: "1 left out", Try: func(n int) error {
		text := ca.Issue(testca.Spec{Names: []string{"example.com"}}).PEM()
		for range n {
			text = append(text, testca.NewRoot("Root", testca.Options{}).PEM()...)
		}
		items, err := read(string(text))
		if err == nil && len(items[0].Chain) != n {
			err = fmt.Errorf("%d left out", n-len(items[0].Chain))
		}
		return err
	}})
}

func TestLimitOfAPipe(t *testing.T) {
	testenv.Stated[int64](t, "Import: an entry in JSON; a pipe", maxPipe)
	defer testenv.Cap(t, 1<<20)()
	const limit = 100
	for _, size := range []int{limit, limit + 1} {
		r, w, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		defer r.Close()
		defer w.Close()
		path := fmt.Sprintf("/dev/fd/%d", r.Fd())
		if _, err := os.Stat(path); err != nil {
			t.Skip(err)
		}
		if fmt.Fprint(w, strings.Repeat("x", size)); size == limit {
			w.Close() // the longer one never ends
		}
		in, err := newInput(t.Context(), path, limit)
		if size == limit && err != nil || size > limit && !strings.Contains(fmt.Sprint(err), path+": a pipe may bring at most") {
			t.Errorf("%d bytes: %v", size, err)
		}
		if err := in.close(); err != nil {
			t.Error(err)
		}
	}
}
