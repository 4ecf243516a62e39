package release

import (
	"errors"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

// imported is what a snippet may use without saying so.
var imported = []string{
	"context", "crypto/tls", "crypto/x509", "errors", "fmt", "log", "log/slog", "net", "net/http", "time",
	"github.com/quic-go/quic-go/http3", module + "/cache", module + "/conformance", module + "/fpkitls",
	module + "/httptransport", module + "/httptransport/http3transport", module + "/mapserverd", module + "/policy",
	module + "/resolver", module + "/resolver/doq", module + "/trustpkg",
}

// given is what a snippet's reader is taken to have at hand.
const given = `var (
	ctx      context.Context
	err      error
	dir, url string
	chain    [][]byte
	pkg      *trustpkg.Package
	v        *fpkitls.Verifier
	client   *http.Client
	mux      *http.ServeMux
	conf     *tls.Config
	manager  interface{ GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) }
)`

var importLine = regexp.MustCompile(`(?m)^import ".*"$`)

// compiler returns a function that type-checks statements against the real packages.
func compiler(t *testing.T) func(block) error {
	exports := map[string]string{}
	sh := shell{t: t, dir: testenv.Checkout()}
	for line := range strings.Lines(sh.run("go", append([]string{"list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}, imported...)...)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	files := token.NewFileSet()
	packages := importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	return func(b block) (failed error) {
		head := fmt.Sprintf("package app\nimport (\"%s\")\n", strings.Join(imported, `"; "`))
		for _, line := range importLine.FindAllString(b.text, -1) {
			head += strings.Replace(line, "import", "import _", 1) + "\n"
		}
		source := fmt.Sprintf("%s%s\nfunc _() {\n//line %s\n%s}", head, given, b.place, importLine.ReplaceAllString(b.text, ""))
		file, err := parser.ParseFile(files, "", source, 0)
		if err != nil {
			return err
		}
		config := types.Config{Importer: packages, Error: func(err error) {
			if !strings.Contains(err.Error(), "and not used") { // the reader's program goes on
				failed = errors.Join(failed, err)
			}
		}}
		_, _ = config.Check("app", files, []*ast.File{file}, nil) // Error has heard of each
		return failed
	}
}

func TestCodeInTheManualCompiles(t *testing.T) {
	compile, count := compiler(t), 0
	for _, p := range pages(t) {
		for _, b := range p.blocks("go") {
			if count++; compile(b) != nil {
				t.Error(compile(b))
			}
		}
	}
	if count == 0 || compile(block{"wrong.md:1", "v, err := fpkitls.New(url)\n"}) == nil {
		t.Errorf("the check is blind: it saw %d snippets, or passed a wrong one", count)
	}
}
