package clitest

import (
	"errors"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/fpki-go/fpki/internal/printable"
)

// Hostile text has markup, ESC, C1's CSI, a bidi override, and a line of its own.
// It is UTF-8, as a certificate's subject must be, and HostileBytes is not.
const (
	Hostile      = "<b>\x1b[2J\u009b2J\u202e\r\nFORGED"
	HostileBytes = Hostile + "\xff\x9b"
)

// Plain fails a test if text has more than printable lines, or has Hostile's own line,
// or lacks one of the wants.
func Plain(t *testing.T, text string, wants ...string) {
	t.Helper()
	for line := range strings.SplitSeq(text, "\n") {
		if !printable.Is(line) || strings.HasPrefix(line, "FORGED") {
			t.Errorf("this line got through: %q", line)
		}
	}
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("there is no %s in\n%s", want, strings.ReplaceAll(printable.Escape(text), `\n`, "\n"))
		}
	}
}

// OnTerminal runs a command on a terminal of 80 columns, types the input, and returns
// what the command wrote there. Lines end as it ended them.
func OnTerminal(t *testing.T, cmd *exec.Cmd, input string) string {
	t.Helper()
	cmd.Env = append(cmd.Environ(), "TERM=xterm")
	terminal, err := pty.StartWithSize(cmd, &pty.Winsize{Rows: 24, Cols: 80})
	if errors.Is(err, pty.ErrUnsupported) {
		t.Skip("this system has no pseudo-terminals")
	} else if err != nil {
		t.Fatal(err)
	}
	defer terminal.Close()
	if _, err := io.WriteString(terminal, input); err != nil {
		t.Fatal(err)
	}
	shown, _ := io.ReadAll(terminal) // Linux ends it with an error
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v: %v\n%q", cmd.Args, err, shown)
	}
	return strings.ReplaceAll(string(shown), "\r\n", "\n")
}

const (
	// HostileName is a host name for a certificate, where only ASCII fits, and ShownName its escaped form.
	HostileName, ShownName = "<b>\x1b[2J\r\nFORGED.example.com", `<b>\x1b[2J\r\nFORGED.example.com`
	// ShownCA is how a CA with a hostile name appears: it loses what cannot be printed.
	ShownCA = "<b>[2J2JFORGED"
)
