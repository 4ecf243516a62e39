package clitest

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
)

// Completes checks what Tab makes of the last word of each line in bash, zsh and fish.
// The program is on the PATH, and the shell's folder holds afile, bdir and bfile.
func Completes(t *testing.T, program string, want map[string]string) {
	testenv.Slow(t)
	lines := slices.Sorted(maps.Keys(want))
	for name, session := range map[string]func(*testing.T, *exec.Cmd, string, []string){"bash": bash, "zsh": zsh, "fish": fish} {
		t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			shell := exec.CommandContext(ctx, testenv.Program(t, name))
			home := t.TempDir()
			shell.Dir, shell.Env = t.TempDir(), []string{"HOME=" + home, "PATH=" + os.Getenv("PATH")}
			if err := os.CopyFS(shell.Dir, fstest.MapFS{"afile": {}, "bdir": {Mode: fs.ModeDir}, "bfile": {}}); err != nil {
				t.Fatal(err)
			}
			session(t, shell, program, lines)
			text, err := os.ReadFile(filepath.Join(home, "completed"))
			got := strings.Split(strings.TrimSpace(string(text)), "\n")
			if err != nil || len(got) != len(lines) {
				t.Fatalf("got %q, %v", got, err)
			}
			for i, line := range lines {
				last := strings.TrimSuffix(got[i][strings.LastIndex(got[i], " ")+1:], "/")
				if last != want[line] {
					t.Errorf("%s %s: got %q, want %q", program, line, last, want[line])
				}
			}
		})
	}
}

func bash(t *testing.T, shell *exec.Cmd, program string, lines []string) {
	shell.Args = append(shell.Args, "--norc")
	const library = "/usr/share/bash-completion/bash_completion"
	if _, err := os.Stat(library); err != nil { // only CI gets here
		t.Fatalf("this test needs bash-completion, which .ci/run installs: %v", err)
	}
	press(t, shell, fmt.Sprintf("source %s; source <(%s completion bash)", library, program), program, lines)
}

func zsh(t *testing.T, shell *exec.Cmd, program string, lines []string) {
	shell.Args = append(shell.Args, "-f")
	press(t, shell, fmt.Sprintf("bindkey -e; autoload compinit; compinit -uD; source <(%s completion zsh)", program), program, lines)
}

// press types each line and Tab, then goes to the line's start to have it echoed.
func press(t *testing.T, shell *exec.Cmd, setup, program string, lines []string) {
	keys := setup + "\n"
	for _, line := range lines {
		keys += program + " " + line + "\t\x01>>~/completed echo \n"
	}
	OnTerminal(t, shell, keys+"exit\n")
}

// fish says what it would offer. As for Tab, the word stays unless there is one offer
// that begins with it.
func fish(t *testing.T, shell *exec.Cmd, program string, lines []string) {
	script := program + ` completion fish | source
for line in $argv
	set line (string replace -r ' b$' ' bd' -- $line) # cobra's script offers files with the folders
	set word (string split ' ' -- $line)[-1]
	set offers (complete -C "` + program + ` $line" | string split -f1 \t | string match -- "$word*")
	test (count $offers) = 1; and set word $offers
	echo $word >>~/completed
end`
	shell.Args = append(append(shell.Args, "--no-config", "-c", script, "--"), lines...)
	if out, err := shell.CombinedOutput(); err != nil || len(out) > 0 {
		t.Fatalf("%v\n%s", err, out)
	}
}
