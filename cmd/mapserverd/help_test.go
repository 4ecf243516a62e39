package main

import (
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/cli/clitest"
)

func TestHelp(t *testing.T) { clitest.Help(t, newRoot) }

func TestCompletion(t *testing.T) {
	clitest.Completes(t, "mapserverd", map[string]string{
		"rotate sa":            "salt",
		"serve --log-format j": "json",
		"serve --log-level w":  "warn",
		"serve --from n":       "now",
		"serve --http o":       "off",
		"move --to d":          "dir",
		"serve --dir b":        "bdir",
		"serve --logs af":      "afile",
		"import afile af":      "afile",
		"serve --names af":     "af",
		"serve af":             "af",
		"backup afile af":      "af",
	})
}

// The progress bar is all that moves a cursor, and nothing has colour.
func TestOnlyATerminalGetsTheBar(t *testing.T) {
	dir := t.TempDir()
	check(t, writeCertificates(dir))
	args := []string{"import", "--roots", "root.pem", "--names", "example.com", "site.pem", "--dir"}
	clitest.Plain(t, run(t, dir, append(args, "piped")...), "1 added")

	cmd := command(t, dir, append(args, "shown")...)
	cmd.Env = append(cmd.Env, "NO_COLOR=1")
	shown := clitest.OnTerminal(t, cmd, "")
	if !strings.Contains(shown, "\rChecking the files...") {
		t.Errorf("there is no bar in %q", shown)
	}
	clitest.Plain(t, strings.ReplaceAll(shown, "\r", ""), "1 added")
}

func TestFlagsFitATerminal(t *testing.T) {
	_, flags, _ := strings.Cut(clitest.OnTerminal(t, command(t, "", "serve", "--help"), ""), "Flags:")
	clitest.Plain(t, strings.Join(strings.Fields(flags), " "), "(default 24h)", "(default 1s)")
	for line := range strings.SplitSeq(flags, "\n") {
		if len(line) > 80 {
			t.Errorf("this line is too long: %s", line)
		}
	}
}
