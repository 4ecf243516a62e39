// Package formattest opens the client's fixtures: bytes that one release wrote, and
// that every later one must read. Call [Open].
//
// A fixture is a folder testdata/format/vN with a trust.yaml for one map, "main", and
// a file "time" at which to set the clock. It is never written again.
package formattest

import (
	"crypto/x509"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/trustpkg"
)

// A Fixture is a copy that a test may change.
type Fixture struct {
	Now time.Time
	// Package has its map on loopback, where it serves the files under "map" by their paths.
	Package *trustpkg.Package

	t   testing.TB
	dir string
}

// Open copies the fixture of a version, such as "v1".
func Open(t testing.TB, version string) *Fixture {
	f := &Fixture{t: t, dir: t.TempDir()}
	f.check(os.CopyFS(f.dir, os.DirFS(filepath.Join("testdata", "format", version))))
	var err error
	f.Now, err = time.Parse(time.RFC3339, strings.TrimSpace(string(f.Read("time"))))
	f.check(err)
	f.Package, err = trustpkg.Load(f.Path("trust.yaml"))
	f.check(err)
	server := httptest.NewServer(http.FileServer(http.Dir(f.Path("map"))))
	t.Cleanup(server.Close)
	entry := f.Package.Maps["main"]
	entry.URL = server.URL
	f.Package.Maps["main"] = entry
	return f
}

func (f *Fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// Path returns the place of a file.
func (f *Fixture) Path(name string) string { return filepath.Join(f.dir, name) }

// Read returns a file's bytes.
func (f *Fixture) Read(name string) []byte {
	data, err := os.ReadFile(f.Path(name))
	f.check(err)
	return data
}

// Replace changes the first old in a file, which must have one.
func (f *Fixture) Replace(name, old, with string) {
	before, after, found := strings.Cut(string(f.Read(name)), old)
	if !found {
		f.t.Fatalf("%s has no %q", name, old)
	}
	f.check(os.WriteFile(f.Path(name), []byte(before+with+after), 0o600))
}

// Certificates returns those in NAME.pem.
func (f *Fixture) Certificates(name string) []*x509.Certificate {
	file, err := certfile.Read(f.Path(name + ".pem"))
	f.check(err)
	list, err := file.Certificates()
	f.check(err)
	return list
}

// Verifier returns one with the roots in roots.pem, and its clock stopped at f.Now.
func (f *Fixture) Verifier(options ...fpkitls.Option) *fpkitls.Verifier {
	roots, now := x509.NewCertPool(), f.Now
	for _, root := range f.Certificates("roots") {
		roots.AddCert(root)
	}
	v, err := fpkitls.New(f.Package, append(options, fpkitls.WithRoots(roots), fpkitls.WithClock(func() time.Time { return now }))...)
	f.check(err)
	f.t.Cleanup(func() { f.check(v.Close()) })
	return v
}

// Expect checks the verdict on a chain, which want gives as an outcome or a reason.
func (f *Fixture) Expect(v *fpkitls.Verifier, name string, chain []*x509.Certificate, want string) fpkitls.Verdict {
	f.t.Helper()
	got, err := v.CheckChain(f.t.Context(), name, chain)
	if string(got.Outcome) != want && string(got.Reason) != want {
		f.t.Errorf("want %s: %v (error %v)", want, got, err)
	}
	return got
}

// Untouched fails the test if a file is made, changed or removed while do runs.
func (f *Fixture) Untouched(do func()) {
	f.t.Helper()
	before := f.contents()
	if do(); !maps.Equal(before, f.contents()) {
		f.t.Error("the files have changed")
	}
}

func (f *Fixture) contents() map[string]string {
	files := map[string]string{}
	f.check(fs.WalkDir(os.DirFS(f.dir), ".", func(name string, e fs.DirEntry, err error) error {
		if files[name] = ""; err == nil && !e.IsDir() {
			files[name] = string(f.Read(name))
		}
		return err
	}))
	return files
}
