package main

import (
	"bytes"
	"compress/gzip"
	"os/exec"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/cli/clitest"
	"github.com/fpki-go/fpki/internal/testenv"
)

// onTerminal returns what a line of shell shows, and then its exit code.
func onTerminal(t *testing.T, dir, line string) string {
	shell := exec.CommandContext(t.Context(), testenv.Program(t, "sh"), "-c", line+`; echo "exit $?"`)
	shell.Dir, shell.Env = dir, append(shell.Environ(), "GORACE="+noExitPause)
	return clitest.OnTerminal(t, shell, "")
}

func TestBackupIsNotWrittenToATerminal(t *testing.T) {
	dir := t.TempDir()
	check(t, writeCertificates(dir))
	run(t, dir, "import", "--dir", "map", "--roots", "root.pem", "site.pem")
	const beginning = "fpki map backup, version 1\n"
	refused := onTerminal(t, dir, "mapserverd backup --dir map -")
	if clitest.Plain(t, refused, "a backup is not text", "exit 2\n"); strings.Contains(refused, beginning) {
		t.Errorf("a terminal got %q", refused)
	}
	clitest.Plain(t, onTerminal(t, dir, "mapserverd backup --dir map - >copy && head -n 1 copy"), beginning+"exit 0\n")
}

func TestRestoreOfAGzippedBackup(t *testing.T) {
	dir := t.TempDir()
	check(t, writeCertificates(dir))
	run(t, dir, "import", "--dir", "map", "--roots", "root.pem", "site.pem")
	var zipped bytes.Buffer
	z, backup := gzip.NewWriter(&zipped), command(t, dir, "backup", "--dir", "map", "-")
	backup.Stdout = z
	check(t, backup.Run())
	check(t, z.Close())

	const damaged = "standard input: the backup is unusable: its gzip data is damaged"
	for _, c := range []struct {
		size int
		want string
	}{{3, damaged}, {zipped.Len() / 2, damaged}, {zipped.Len() - 1, damaged}, {zipped.Len(), "has a new key"}} {
		restore := command(t, dir, "restore", "--dir", "new", "-")
		restore.Stdin = bytes.NewReader(zipped.Bytes()[:c.size])
		if out, err := restore.CombinedOutput(); !bytes.Contains(out, []byte(c.want)) || (err != nil) != (c.want == damaged) {
			t.Errorf("%d of %d bytes: %v: %s", c.size, zipped.Len(), err, out)
		}
	}
	clitest.Plain(t, run(t, dir, "verify", "--dir", "new"), "is sound. Certificates: 1,")
}
