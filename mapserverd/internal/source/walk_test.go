package source_test

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/source"
)

func TestForeignFilesArePassedOverOnlyInFolders(t *testing.T) {
	foreign := files{
		"README":       "Files begin with -----BEGIN CERTIFICATE----- or have a \"leaf_input\".\n",
		"empty":        "",
		"key.pem":      string(testca.KeyPEM(first.Key)),
		"store.p12":    "\x30\x80\x02\x01\x03\x30\x80",
		"package.json": `{"entries": ["a"], "pem": "-----BEGIN CERTIFICATE-----\n"}`,
		"program":      "\x7fELF\x00\x00" + string(first.PEM()),
		"notes.gz":     zip("hello"),
	}
	for name, content := range foreign {
		if _, err := source.Survey(t.Context(), []string{one(t, content)}, nil); err == nil {
			t.Errorf("%s passes when named", name)
		}
	}
	foreign["a/b/chain"] = string(first.PEM())
	plan := survey(t, foreign.write(t))
	expect(t, items(t, plan), first)
	if plan.PassedOver() != len(foreign)-1 || plan.Files() != 1 || plan.Bytes() != int64(len(first.PEM())) {
		t.Errorf("passed over %d files, and read %d with %d bytes", plan.PassedOver(), plan.Files(), plan.Bytes())
	}
}

func TestLinks(t *testing.T) {
	dir := t.TempDir()
	for name, target := range map[string]string{"chain": one(t, string(first.PEM())), "loop": dir, "dangling": "nothing"} {
		if err := os.Symlink(target, filepath.Join(dir, name)); err != nil {
			t.Skip(err)
		}
	}
	expect(t, items(t, survey(t, dir)), first)
}

func TestFilesPassedOverAreNamed(t *testing.T) {
	dir := files{"chain": string(first.PEM()), "list": string(crl), "notes": "hello"}.write(t)
	if err := os.Symlink("nothing", filepath.Join(dir, "a\x1b[2J")); err != nil {
		t.Skip(err)
	}
	plan := survey(t, dir)
	var said []string
	plan.OnPassOver = func(place source.Place, cause error) { said = append(said, fmt.Sprint(place, ": ", cause)) }
	items(t, plan)
	if len(said) != 2 || plan.PassedOver() != 2 ||
		!strings.HasSuffix(said[0], `a\x1b[2J": it is a link to nothing`) || !strings.Contains(said[1], "notes: it holds no certificate") {
		t.Errorf("it counts %d, and names %q", plan.PassedOver(), said)
	}
}

func TestPipe(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	fmt.Fprint(w, string(first.PEM()))
	path := fmt.Sprintf("/dev/fd/%d", r.Fd())
	if _, err := os.Stat(path); err != nil {
		t.Skip(err)
	}
	w.Close()
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	plan := survey(t, path)
	expect(t, items(t, plan), first)
	err = plan.Close()
	if left, _ := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("Close gives %v and leaves %v", err, left)
	}
	if _, err := source.Survey(t.Context(), []string{os.DevNull}, nil); err == nil || !strings.Contains(err.Error(), "not a file, a folder or a pipe") {
		t.Errorf("a device gives %v", err)
	}
}

func TestSurveyHandsOutCAs(t *testing.T) {
	server := testca.NewRoot("Server", testca.Options{Edit: func(c *x509.Certificate) { c.DNSNames = []string{"example.com"} }})
	dir := files{
		"1": string(first.Leaf.Raw), "2": string(crl), "3": block("X509 CRL", crl) + string(issuer.PEM()), "4": string(server.PEM()),
	}.write(t)
	var cas [][]byte
	plan, err := source.Survey(t.Context(), []string{dir}, func(der []byte) error { cas = append(cas, der); return nil })
	if err != nil || plan.CAs() != 2 || !slices.EqualFunc(cas, [][]byte{issuer.Cert.Raw, server.Cert.Raw}, bytes.Equal) {
		t.Fatalf("got %d CAs, %v", len(cas), err)
	}
	got := items(t, plan)
	if len(got) != 4 || got[0].Chain != nil || !bytes.Equal(got[3].CRL, crl) || !bytes.Equal(got[2].CRL, crl) || !bytes.Equal(got[1].Certificate, server.Cert.Raw) {
		t.Errorf("the %d items are not the leaf, the CA with a host name and the two CRLs", len(got))
	}
	full := errors.New("full")
	_, err = source.Survey(t.Context(), []string{filepath.Join(dir, "4")}, func([]byte) error { return full })
	if !errors.Is(err, full) || !strings.HasSuffix(err.Error(), "4:1: full") {
		t.Errorf("got %v", err)
	}
}

func TestHugeBundleKeepsEachChain(t *testing.T) {
	var text []byte
	var want []*testca.Cert
	for i := range 600 { // more leaves than wait at once
		c := first
		if i%3 == 0 {
			c = root.Intermediate(fmt.Sprint("CA ", i), testca.Options{Key: issuer.Key}).Issue(testca.Spec{Key: first.Key})
		}
		text, want = append(text, c.PEM()...), append(want, c)
	}
	expect(t, items(t, survey(t, one(t, string(text)))), want...)
}

func TestChainIsBounded(t *testing.T) {
	text := first.PEM()
	for range 100 {
		text = append(text, root.CrossSign(issuer).PEM()...)
	}
	if chain := items(t, survey(t, one(t, string(text))))[0].Chain; len(chain) != 64 || !bytes.Equal(chain[0], issuer.Cert.Raw) {
		t.Errorf("the chain has %d certificates, or not the nearest", len(chain))
	}
}

var issuerFile = fmt.Sprintf("issuer/%x", sha256.Sum256(issuer.Cert.Raw))

func staticLog() files {
	a, b := string(first.TileLeaf()), string(second.TileLeaf())
	return files{
		"checkpoint": "example.com/log\n", "tile/0/000": "hashes", issuerFile: string(issuer.Cert.Raw),
		"tile/data/000": zip(strings.Repeat(a, 256)), "tile/data/000.p/1": a,
		"tile/data/x001/000.p/9": strings.Repeat(b, 9), "tile/data/x001/000.p/10": strings.Repeat(b, 10),
	}
}

func TestStaticLog(t *testing.T) {
	dir := staticLog().write(t)
	want := append(slices.Repeat([]*testca.Cert{first}, 256), slices.Repeat([]*testca.Cert{second}, 10)...)
	for _, path := range []string{filepath.Dir(dir), dir, dir + "/tile", dir + "/tile/data"} {
		plan := survey(t, path)
		expect(t, items(t, plan), want...)
		if plan.PassedOver() != 0 {
			t.Errorf("%s: passed over %d files", path, plan.PassedOver())
		}
	}
	t.Chdir(dir + "/tile/data/000.p")
	expect(t, items(t, survey(t, "1")), first)
}

func TestTileWithoutIssuers(t *testing.T) {
	tile := string(second.TileLeaf())
	for _, name := range []string{"download", "tile/data/000.p/1"} {
		got := items(t, survey(t, files{name: tile}.write(t)))
		if len(got) != 1 || !bytes.Equal(got[0].Certificate, second.Leaf.Raw) || len(got[0].Chain) != 0 {
			t.Errorf("%s: the %d items are not the bare precertificate", name, len(got))
		}
	}
}

func TestDamagedStaticLog(t *testing.T) {
	for _, c := range []struct{ file, content, want string }{
		{"tile/data/000", string(first.TileLeaf()), "000: the tile has 1 entries, but its path says 256"},
		{"tile/data/001", "<html>Not found</html>", "001: entry 1, at byte 0"},
		{issuerFile, "other", "does not have the hash in its name"},
	} {
		log := staticLog()
		log[c.file] = c.content
		if _, err := source.Survey(t.Context(), []string{log.write(t)}, nil); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
