package release

import (
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

// light is all that an app may link by importing the SDK. It is a list of what is
// allowed, so that a new dependency has to be weighed here.
var light = []string{
	"github.com/gofrs/flock", "github.com/hashicorp/golang-lru/v2", "go.yaml.in/yaml/v3",
	"golang.org/x/crypto", "golang.org/x/mod", "golang.org/x/net", "golang.org/x/sync",
	"golang.org/x/sys", "golang.org/x/text", "golang.org/x/time",
}

func within(path string, parents ...string) bool {
	return slices.ContainsFunc(parents, func(parent string) bool { return path == parent || strings.HasPrefix(path, parent+"/") })
}

// heavy returns what the packages link, on one system, beyond the light imports.
func heavy(t *testing.T, system string, packages ...string) (found []string) {
	sh := shell{t: t, dir: testenv.Checkout(), env: []string{"GOOS=" + system}}
	for line := range strings.Lines(sh.run("go", append([]string{"list", "-deps", "-f", "{{.ImportPath}} {{.Standard}}"}, packages...)...)) {
		path, standard, _ := strings.Cut(strings.TrimSpace(line), " ")
		known := standard == "true" || within(path, module) || within(path, light...)
		if !known || within(path, "database/sql", "testing", "expvar", "golang.org/x/net/quic", module+"/mapserverd", module+"/conformance") {
			found = append(found, path)
		}
	}
	return found
}

func TestSDKIsLight(t *testing.T) {
	for _, system := range []string{"linux", "darwin", "windows"} {
		if found := heavy(t, system, "./httptransport", "./fpkitls", "./resolver", "./trustpkg", "./cache", "./policy"); len(found) > 0 {
			t.Errorf("on %s the SDK links %v", system, found)
		}
	}
	if !slices.Contains(heavy(t, "linux", "./httptransport/http3transport"), "github.com/quic-go/quic-go") {
		t.Error("the check does not see that HTTP/3 links QUIC")
	}
}
