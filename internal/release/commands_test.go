package release

import (
	"flag"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

var commands = flag.Bool("commands", false, "run the manual's commands")

// built returns a shell with both commands on its path.
func built(t *testing.T) shell {
	if !*commands {
		t.Skip("it is slow: pass -commands")
	}
	bin, checkout := t.TempDir(), shell{t: t, dir: testenv.Checkout()}
	checkout.run("go", "build", "-buildvcs=false", "-o", bin, "./cmd/...")
	path := strings.TrimSpace(checkout.run(testenv.Program(t, "bash"), "-c", "echo $PATH"))
	return shell{t, bin, []string{"BIN=" + bin, "PATH=" + bin + string(filepath.ListSeparator) + path, "CHECKOUT=" + checkout.dir}}
}

// elsewhere finds what would still lead away from loopback, or out of the test's folder.
// Requests for the example domain go to the scene's site, through its proxy.
var elsewhere = regexp.MustCompile(`[\s=]:\d+|[\s=-]/(etc|var|usr|run)/|\w+://(?:[^1]|1[^2])\S*`)

var commandLine = regexp.MustCompile(`(?m)^(\$|go|fpki|mapserverd|openssl|witnessctl) .*-`)

// TestCommandsInTheManual runs each page's blocks in order, in a scene of its own.
func TestCommandsInTheManual(t *testing.T) {
	programs := built(t)
	const prelude = `. "$CHECKOUT/internal/release/testdata/prelude.sh"` + "\n"
	for _, p := range pages(t) {
		for _, b := range p.blocks("") {
			if commandLine.MatchString(b.text) {
				t.Errorf("%s: mark the block as sh, or it is not run", b.place)
			}
		}
		if len(p.blocks("sh"))+len(p.blocks("console")) == 0 {
			continue
		}
		t.Run(p.name, func(t *testing.T) {
			s := newScene(programs.in(t), p)
			run := func(place, script string) string {
				script = s.local.Replace(script)
				for _, found := range elsewhere.FindAllString(strings.ReplaceAll(script, s.database, ""), -1) {
					if !strings.HasPrefix(found, "https://api.example.com/") {
						t.Fatalf("%s: the scene has nothing in place of %q", place, found)
					}
				}
				t.Log(place)
				return s.run("bash", "-c", prelude+script)
			}
			for _, b := range p.blocks("sh") {
				run(b.place, b.text)
			}
			for _, b := range p.blocks("console") {
				command, want, _ := strings.Cut(strings.TrimPrefix(b.text, "$ "), "\n")
				if got := run(b.place, command); got != want {
					t.Errorf("%s: it prints\n%s", b.place, got)
				}
			}
		})
	}
}

var (
	mention  = regexp.MustCompile("`((?:fpki|mapserverd)(?:\\s+[a-z][a-z-]*)+)(\\s[^`]*)?`")
	flagName = regexp.MustCompile(`--[a-z][a-z0-9-]*`)
)

// TestCommandsInTheProse holds each command in a sentence or a table against the help.
func TestCommandsInTheProse(t *testing.T) {
	programs := built(t)
	for _, p := range pages(t) {
		if p.name == "docs/protocol.md" || p.name == "docs/history.md" { // their "fpki ..." are labels in hashes
			continue
		}
		for _, m := range mention.FindAllStringSubmatch(p.prose(), -1) {
			words := strings.Fields(m[1])
			help := programs.run(programs.path(words[0]), append(words[1:], "--help")...)
			_, usage, _ := strings.Cut(help, "Usage:")
			if !strings.Contains(usage, "\n  "+strings.Join(words, " ")) {
				t.Errorf("%s: %s is no command", p.name, m[0])
			}
			for _, name := range flagName.FindAllString(m[2], -1) {
				if !strings.Contains(usage, name+" ") {
					t.Errorf("%s: %s has no flag %s", p.name, m[1], name)
				}
			}
		}
	}
}
