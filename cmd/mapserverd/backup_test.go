package main

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/cli/clitest"
	"github.com/fpki-go/fpki/internal/testenv"
)

func TestBackupIsNotWrittenToATerminal(t *testing.T) {
	dir := t.TempDir()
	check(t, writeCertificates(dir))
	run(t, dir, "import", "--dir", "map", "--roots", "root.pem", "site.pem")
	onTerminal := func(line string) string {
		shell := exec.CommandContext(t.Context(), testenv.Program(t, "sh"), "-c", line+`; echo "exit $?"`)
		shell.Dir, shell.Env = dir, append(shell.Environ(), "GORACE="+noExitPause)
		return clitest.OnTerminal(t, shell, "")
	}
	const beginning = "fpki map backup, version 1\n"
	refused := onTerminal("mapserverd backup --dir map -")
	if clitest.Plain(t, refused, "a backup is not text", "exit 2\n"); strings.Contains(refused, beginning) {
		t.Errorf("a terminal got %q", refused)
	}
	clitest.Plain(t, onTerminal("mapserverd backup --dir map - >copy && head -n 1 copy"), beginning+"exit 0\n")
}
