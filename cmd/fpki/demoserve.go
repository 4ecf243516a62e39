package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
)

// A suggestion is a command to paste into a shell.
type suggestion struct {
	Purpose string `json:"purpose"`
	Command string `json:"command"`
}

// serve shows the report with commands to try, and keeps their files until ctx ends.
func (s *stage) serve(ctx context.Context, out *output, report *demoReport) (err error) {
	if report.Dir, err = os.MkdirTemp("", "fpki-demo-"); err != nil {
		return err
	}
	defer os.RemoveAll(report.Dir)
	if report.Dir, err = filepath.Abs(report.Dir); err != nil {
		return err
	}
	trust, roots := filepath.Join(report.Dir, "trust.yaml"), filepath.Join(report.Dir, "roots.pem")
	if err := errors.Join(os.WriteFile(trust, s.trustYAML, 0o600), os.WriteFile(roots, s.world.RootsPEM(), 0o600)); err != nil {
		return err
	}
	m := s.world.Map
	host, port, err := net.SplitHostPort(m.DNSAddr)
	if err != nil {
		return err
	}
	suggest := func(purpose, format string, args ...any) {
		report.Commands = append(report.Commands, suggestion{purpose, fmt.Sprintf(format, args...)})
	}
	fpki, shared := ownCommand(), fmt.Sprintf("--trust %s --resolver %s", shellWord(trust), m.DNSAddr)
	for _, sc := range s.scenes {
		const get = "%s get %s --roots %s --connect-to %s https://%s/"
		suggest("The honest "+sc.name, get, fpki, shared, shellWord(roots), sc.honest.Addr, sc.name)
		suggest("The rogue "+sc.name, get, fpki, shared, shellWord(roots), sc.rogue.Addr, sc.name)
	}
	name := s.scenes[len(s.scenes)-1].name
	suggest("What the map proves", "%s lookup %s %s", fpki, shared, name)
	suggest("The same answer as it travels", "dig @%s -p %s %s.%s TXT", host, port, name, m.Zone)
	if err := out.show(report); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// ownCommand returns what runs this program. Under "go run" that is not "fpki".
func ownCommand() string {
	self, err := os.Executable()
	if err != nil {
		return "fpki"
	}
	if found, err := exec.LookPath("fpki"); err == nil {
		a, errA := os.Stat(found)
		b, errB := os.Stat(self)
		if errA == nil && errB == nil && os.SameFile(a, b) {
			return "fpki"
		}
	}
	return shellWord(self)
}

func shellWord(word string) string {
	if runtime.GOOS == "windows" {
		if strings.Contains(word, " ") {
			return `"` + word + `"`
		}
		return word
	}
	if regexp.MustCompile(`^[\w./:@+-]+$`).MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
