package source_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/source"
)

var (
	root   = testca.NewRoot("Root", testca.Options{})
	issuer = root.Intermediate("Issuer", testca.Options{})
	first  = issuer.Issue(testca.Spec{Names: []string{"a.example.com"}})
	second = issuer.Issue(testca.Spec{Names: []string{"b.example.com"}, Precert: true})
	crl    = issuer.CRL(time.Now(), first)
)

// files maps paths with slashes to contents.
type files map[string]string

func (f files) write(tb testing.TB) (dir string) {
	tb.Helper()
	dir = tb.TempDir()
	for name, content := range f {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
			tb.Fatal(err)
		}
	}
	return dir
}

func one(tb testing.TB, content string) (path string) {
	return filepath.Join(files{"f": content}.write(tb), "f")
}

func block(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

func entry(c *testca.Cert) string {
	leafInput, extraData := c.LogEntry()
	text, _ := json.Marshal(map[string][]byte{"leaf_input": leafInput, "extra_data": extraData})
	return string(text)
}

func zip(s string) string {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	fmt.Fprint(z, s)
	z.Close()
	return b.String()
}

func windows(s string) string {
	var b []byte
	for _, u := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(s, "\n", "\r\n"))) {
		b = append(b, byte(u), byte(u>>8))
	}
	return string(b)
}

func survey(tb testing.TB, paths ...string) *source.Plan {
	tb.Helper()
	plan, err := source.Survey(tb.Context(), paths, nil)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { plan.Close() })
	return plan
}

func items(tb testing.TB, plan *source.Plan) (all []source.Item) {
	tb.Helper()
	var done int64
	for item, err := range plan.Items(tb.Context()) {
		if err != nil {
			tb.Fatal(err)
		}
		if item.Done < done || item.Done > plan.Bytes() {
			tb.Fatalf("%s: progress went from %d to %d of %d", item.Place, done, item.Done, plan.Bytes())
		}
		all, done = append(all, item), item.Done
	}
	for item, err := range plan.CRLs(tb.Context()) {
		if err != nil {
			tb.Fatal(err)
		}
		all = append(all, item)
	}
	return all
}

func expect(t *testing.T, got []source.Item, want ...*testca.Cert) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(item source.Item, c *testca.Cert) bool {
		return reflect.DeepEqual(append([][]byte{item.Certificate}, item.Chain...), c.DER())
	}) {
		t.Errorf("the %d items are not the %d certificates with their chains", len(got), len(want))
	}
}

// forms has the same two certificates in each form that carries their chain.
func forms() map[string]string {
	a, b := entry(first), entry(second)
	return map[string]string{
		"PEM":             string(first.PEM()) + string(second.PEM()),
		"PEM, CA first":   "[notes]\n" + string(issuer.PEM()) + string(testca.KeyPEM(first.Key)) + block("CERTIFICATE", first.Leaf.Raw) + block("CERTIFICATE", second.Leaf.Raw),
		"DER":             string(slices.Concat(first.Leaf.Raw, second.Leaf.Raw, issuer.Cert.Raw)),
		"reply":           `{"note": {"entries": 1}, "entries": [` + a + ",\n" + b + "]}",
		"two replies":     `{"entries":[` + a + `]}{"entries":[]}{"entries":[` + b + "]}",
		"list":            "[" + a + "," + b + "]",
		"lines":           a + "\n\n" + b + "\n",
		"escaped slashes": strings.ReplaceAll(a+"\n"+b, "/", `\/`),
	}
}

func TestEveryForm(t *testing.T) {
	for name, content := range forms() {
		t.Run(name, func(t *testing.T) {
			spellings := []string{content, zip(content)}
			if name != "DER" {
				spellings = append(spellings, "\ufeff"+content, windows(content))
			}
			for _, s := range spellings {
				plan := survey(t, files{"f": s}.write(t))
				got := items(t, plan)
				expect(t, got, first, second)
				if plan.Bytes() != int64(len(s)) || len(got) > 0 && got[len(got)-1].Done != plan.Bytes() {
					t.Errorf("the plan has %d of %d bytes, or progress stops short", plan.Bytes(), len(s))
				}
			}
		})
	}
}

func TestSurveyNamesFilePlaceAndCause(t *testing.T) {
	chain, line := string(first.PEM()), entry(first)+"\n"
	secondBlock := 1 + strings.Count(block("CERTIFICATE", first.Leaf.Raw), "\n")
	for _, c := range []struct{ content, want string }{
		{chain[:len(chain)-40], fmt.Sprintf(`f:%d: the "CERTIFICATE" block is cut off`, secondBlock)},
		{"subject=a\n" + strings.Replace(chain, "\n", "\n!", 3), "f:2: "},
		{"subject=a\n" + chain[:200], "f:2: "},
		{string(first.Leaf.Raw[:100]), "f: the DER at byte 0 is cut off"},
		{strings.Repeat(line, 200) + "{oops}\n" + line, "f:201: broken JSON"},
		{line + line[:50], "f:2: the JSON is cut short"},
		{`{"entries":[` + line, "f:2: the JSON is cut short"},
		{`{"entries":[` + line + "}", "f:2: broken JSON"},
		{"title\n" + line, "f:1: broken JSON"},
		{line + "]", "f:2: broken JSON"},
		{line + `{"leaf_input":"` + strings.Repeat("A", 3<<20), "f:2: the entry is larger than 2 MiB"},
		{zip(line)[:200], "gzip data is damaged or cut short"},
		{string(first.TileLeaf()) + "\x00", "f: entry 2, at byte"},
	} {
		path := one(t, c.content)
		for _, path := range []string{path, filepath.Dir(path)} { // a folder hides none of them
			if _, err := source.Survey(t.Context(), []string{path}, nil); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		}
	}
	if _, err := source.Survey(t.Context(), []string{"no\x1bsuch"}, nil); err == nil || !strings.HasPrefix(err.Error(), `"no\x1bsuch": `) {
		t.Errorf("a missing file gives %q", err)
	}
}

func TestBadEntriesAreItems(t *testing.T) {
	got := items(t, survey(t, one(t, entry(first)+`
{"leaf_input": "!", "extra_data": ""}
{"leaf_input": "AAAA", "extra_data": ""}
{"leaf_input": "AAAA"}
{"entries": [{"leaf_input": 1},
  null]}
`+entry(second))))
	want := []string{
		"f:2: leaf_input: illegal base64", "f:3: leaf_input: it is cut short", "f:4: extra_data: it is missing",
		"f:5: entry 1: leaf_input: it is not a string", "f:6: entry 2: a log entry must be a JSON object",
	}
	if len(got) != len(want)+2 {
		t.Fatalf("got %d items", len(got))
	}
	expect(t, []source.Item{got[0], got[len(got)-1]}, first, second)
	for i, item := range got[1 : len(got)-1] {
		if text := fmt.Sprintf("%s: %v", item.Place, item.Bad); !strings.Contains(text, want[i]) || item.Certificate != nil {
			t.Errorf("got %q, want %q", text, want[i])
		}
	}
}

func TestItemsEndEarly(t *testing.T) {
	for name, content := range forms() {
		path := one(t, content)
		plan := survey(t, path, path)
		for _, err := range plan.Items(t.Context()) {
			if err != nil {
				t.Error(err)
			}
			break // the runtime panics if the iterator goes on
		}
		ctx, cancel := context.WithCancel(t.Context())
		var errs []error
		for _, err := range plan.Items(ctx) {
			cancel()
			errs = append(errs, err)
		}
		cancel()
		if len(errs) != 2 || errs[0] != nil || !errors.Is(errs[1], context.Canceled) {
			t.Errorf("%s: a cancelled read gives %v", name, errs)
		}
	}
}

func TestItemsReportAFileThatIsGone(t *testing.T) {
	path := one(t, entry(first))
	plan := survey(t, path)
	os.Remove(path)
	var last error
	for _, last = range plan.Items(t.Context()) {
	}
	if !errors.Is(last, os.ErrNotExist) {
		t.Errorf("got %v", last)
	}
}

// What the survey lets through must not fail once writing has begun.
func FuzzSurvey(f *testing.F) {
	for _, content := range forms() {
		f.Add([]byte(content))
	}
	f.Add(second.TileLeaf())
	f.Add([]byte(zip(string(crl))))
	f.Fuzz(func(t *testing.T, content []byte) {
		plan, err := source.Survey(t.Context(), []string{one(t, string(content))}, nil)
		if err != nil {
			return
		}
		for _, item := range items(t, plan) {
			if has := []bool{item.Certificate != nil, item.CRL != nil, item.Bad != nil}; len(slices.DeleteFunc(has, func(b bool) bool { return !b })) != 1 {
				t.Errorf("%s is not one thing", item.Place)
			}
		}
	})
}
