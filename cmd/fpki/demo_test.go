package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/testenv"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	var text bytes.Buffer
	if code := cli.Run(t.Context(), newRoot(newOutput(&text, io.Discard, nil)), []string{"demo"}); code != 0 {
		t.Fatalf("exit code %d:\n%s", code, &text)
	}
	for want, n := range map[string]int{"verified": 2, "accepted": 2, "refused (downgrade)": 1, "refused (issuer)": 1, "got 0 requests": 2} {
		if strings.Count(text.String(), want) != n {
			t.Errorf("want %q %d times in:\n%s", want, n, &text)
		}
	}
}

func TestDemoTellsOfAnAttackThatWorks(t *testing.T) {
	t.Parallel()
	s, err := newStage()
	if err != nil {
		t.Fatal(err)
	}
	defer s.world.Close()
	s.pkg.Rules[0].NoDowngrade = new(false)
	report, err := s.play(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	var p page
	report.print(&p)
	if v := report.Scenes[0].Visits[2]; report.AsExpected || v.Requests != 1 || !strings.Contains(p.text.String(), "1 request  UNEXPECTED") {
		t.Errorf("the report hides it:\n%s", &p.text)
	}
}

func TestDemoWithoutAFolder(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	t.Setenv("TMPDIR", missing)
	t.Setenv("TMP", missing)
	if _, err := newStage(); err == nil || !strings.Contains(err.Error(), missing) {
		t.Errorf("got %v", err)
	}
}

// The lines go to a real shell, with a folder whose name needs quotes.
func TestDemoCommandsWorkWhenPasted(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("it needs sh and signals")
	}
	t.Parallel()
	tmp := filepath.Join(t.TempDir(), "it's here")
	if err := os.Mkdir(tmp, 0o700); err != nil {
		t.Fatal(err)
	}
	demo := exec.CommandContext(t.Context(), "fpki", "demo", "--serve", "--json")
	demo.Env = append(os.Environ(), "TMPDIR="+tmp, "GORACE=atexit_sleep_ms=0")
	stdout, err := demo.StdoutPipe()
	if err := errors.Join(err, demo.Start()); err != nil {
		t.Fatal(err)
	}
	var report demoReport
	if err := json.NewDecoder(stdout).Decode(&report); err != nil {
		t.Fatal(err)
	}
	wants := []struct {
		code int
		text string
	}{{0, "Hello from the honest shop"}, {1, "downgrade"}, {0, "Hello from the honest portal"}, {1, "allows only"}, {0, `CA "Foreign CA"`}, {0, "ANSWER: 1"}}
	if len(report.Commands) != len(wants) {
		t.Fatalf("the commands are %v", report.Commands)
	}
	for i, c := range report.Commands {
		t.Run(c.Purpose, func(t *testing.T) {
			if strings.HasPrefix(c.Command, "dig ") {
				testenv.Program(t, "dig")
			}
			sh := exec.Command("sh", "-c", c.Command)
			sh.Env = demo.Env
			out, _ := sh.CombinedOutput()
			if code := sh.ProcessState.ExitCode(); code != wants[i].code || !bytes.Contains(out, []byte(wants[i].text)) {
				t.Errorf("%s\nexit code %d:\n%s", c.Command, code, out)
			}
		})
	}
	if err := errors.Join(demo.Process.Signal(os.Interrupt), demo.Wait()); err != nil {
		t.Errorf("after an interrupt: %v", err)
	}
	if _, err := os.Stat(report.Dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("its folder: %v", err)
	}
}
