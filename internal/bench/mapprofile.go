package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// profiler is compiled into mapserverd under -profile, so that the command itself
// needs no such flag. Each second it writes LABEL.TIME.pprof; "go tool pprof" adds them up.
const profiler = `package main

import ("bytes"; "fmt"; "os"; "runtime/pprof"; "time")

func init() {
	const dir = %q
	go func() {
		for {
			var profile bytes.Buffer
			label, _ := os.ReadFile(dir + "/label")
			pprof.StartCPUProfile(&profile)
			time.Sleep(time.Second)
			pprof.StopCPUProfile()
			os.WriteFile(fmt.Sprintf("%%s/%%s.%%d.pprof", dir, label, time.Now().UnixNano()), profile.Bytes(), 0o600)
		}
	}()
}
`

// profileFlags returns what "go build" needs to add the profiler, if it is wanted.
func (b *bench) profileFlags(ctx context.Context) ([]string, error) {
	if b.profile == "" {
		return nil, nil
	}
	dir, err := filepath.Abs(b.profile)
	if err != nil {
		return nil, err
	}
	home, err := exec.CommandContext(ctx, "go", "list", "-f", "{{.Dir}}", mapserverdPackage).Output()
	if err != nil {
		return nil, fmt.Errorf("cannot find mapserverd: %w", err)
	}
	source, overlay := filepath.Join(dir, "profiler.txt"), filepath.Join(dir, "overlay.json")
	replace := map[string]string{filepath.Join(string(bytes.TrimSpace(home)), "profiler.go"): source}
	return []string{"-overlay", overlay}, errors.Join(os.MkdirAll(dir, 0o700),
		os.WriteFile(source, fmt.Appendf(nil, profiler, dir), 0o600),
		os.WriteFile(overlay, must(json.Marshal(map[string]map[string]string{"Replace": replace})), 0o600))
}

// label names the profiles from now on.
func (b *bench) label(name string) {
	if b.profile == "" {
		return
	}
	if err := os.WriteFile(filepath.Join(b.profile, "label"), []byte(name), 0o600); err != nil {
		b.logf("cannot label the profiles: %v", err)
	}
}
