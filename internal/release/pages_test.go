package release

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

// A page is a Markdown file, named by its path from the top of the repository.
type page struct{ name, text string }

func pages(t *testing.T) (all []page) {
	top := os.DirFS(testenv.Checkout())
	for _, pattern := range []string{"*.md", "*/*.md"} {
		names, err := fs.Glob(top, pattern)
		check(t, err)
		for _, name := range names {
			all = append(all, readPage(t, name))
		}
	}
	return all
}

func readPage(t *testing.T, name string) page {
	text, err := fs.ReadFile(os.DirFS(testenv.Checkout()), name)
	check(t, err)
	return page{name, strings.ReplaceAll(string(text), "\r\n", "\n")}
}

// A block is fenced code.
type block struct{ place, text string }

var fence = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

func (p page) blocks(language string) (found []block) {
	for _, m := range fence.FindAllStringSubmatchIndex(p.text, -1) {
		if p.text[m[2]:m[3]] == language {
			found = append(found, block{fmt.Sprintf("%s:%d", p.name, 2+strings.Count(p.text[:m[0]], "\n")), p.text[m[4]:m[5]]})
		}
	}
	return found
}

func (p page) prose() string { return fence.ReplaceAllString(p.text, "") }

var (
	link        = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

func (p page) hasAnchor(anchor string) bool {
	for _, m := range heading.FindAllStringSubmatch(p.prose(), -1) {
		if strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}

func TestLinks(t *testing.T) {
	readme := readPage(t, "README.md")
	for _, p := range pages(t) {
		if p != readme && !strings.Contains(readme.text, "]("+p.name+")") {
			t.Errorf("the README does not list %s", p.name)
		}
		for _, m := range link.FindAllStringSubmatch(p.prose(), -1) {
			target := p.name
			if m[1] != "" {
				target = path.Join(path.Dir(p.name), m[1])
			}
			if _, err := fs.Stat(os.DirFS(testenv.Checkout()), target); err != nil {
				t.Errorf("%s: %v", p.name, err)
			} else if m[2] != "" && !readPage(t, target).hasAnchor(m[2]) {
				t.Errorf("%s: %s has no heading for #%s", p.name, target, m[2])
			}
		}
	}
}
