package casegen

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"testing"
)

var update = flag.Bool("update", false, "write the case files")

func TestFilesAreCurrent(t *testing.T) {
	const dir = "../../cases/data"
	want := map[string][]byte{}
	for _, c := range All() {
		path := filepath.Join(dir, c.Name+".json")
		if want[path] != nil {
			t.Fatalf("two cases are named %s", c.Name)
		}
		want[path] = append(must(json.MarshalIndent(c, "", " ")), '\n')
	}
	for _, path := range must(filepath.Glob(dir + "/*/*")) {
		if want[path] == nil && (!*update || os.Remove(path) != nil) {
			t.Errorf("no table makes %s: run this test with -update", path)
		}
	}
	for path, text := range want {
		// Git may have changed the line ends on checkout.
		if got, _ := os.ReadFile(path); bytes.Equal(bytes.ReplaceAll(got, []byte("\r"), nil), text) {
			continue
		}
		if !*update {
			t.Errorf("%s is out of date: run this test with -update", path)
			continue
		}
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, text, 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
