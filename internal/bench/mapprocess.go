package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"
)

const benchZone = "map.test"

// A served map is a running "mapserverd serve".
type served struct {
	URL, DNS, Zone, Key string

	n   int // it has the corpus's first n certificates
	cmd *exec.Cmd
}

// serve starts the map of the first n certificates, after an import if there is none
// yet. The big map has b.n. The caller stops it.
func (b *bench) serve(ctx context.Context, n int) (*served, error) {
	if _, err := os.Stat(b.importedMark(n)); err != nil {
		if _, err := b.importMap(ctx, n); err != nil {
			return nil, err
		}
	}
	cmd, err := b.mapserverd(ctx, "key", "--dir", b.mapDir(n))
	if err != nil {
		return nil, err
	}
	key, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("mapserverd key: %w", err)
	}
	s := &served{Zone: benchZone, Key: string(bytes.TrimSpace(key)), n: n}
	s.cmd, err = b.mapserverd(ctx, "serve", "--dir", b.mapDir(n), "--http", "127.0.0.1:0", "--dns", "127.0.0.1:0",
		"--zone", s.Zone, "--submit-limit-total", "-1")
	if err != nil {
		return nil, err
	}
	return s, s.start()
}

var servingLine = regexp.MustCompile(`msg=serving http=(\S+) dns=(\S+)`)

// start returns once the map says where it listens.
func (s *served) start() error {
	log, err := s.cmd.StderrPipe()
	if err == nil {
		err = s.cmd.Start()
	}
	if err != nil {
		return err
	}
	var said strings.Builder
	for lines := bufio.NewScanner(log); lines.Scan(); fmt.Fprintln(&said, lines.Text()) {
		if m := servingLine.FindStringSubmatch(lines.Text()); m != nil {
			s.URL, s.DNS = "http://"+m[1], m[2]
			go func() {
				for lines.Scan() { // or the map would block on its log
				}
			}()
			return nil
		}
	}
	return fmt.Errorf("mapserverd serve: %w: %s", s.cmd.Wait(), &said)
}

// stop ends the map. It may be called more than once.
func (s *served) stop() { s.end(syscall.SIGTERM) }

func (s *served) end(signal syscall.Signal) {
	if s.cmd.ProcessState == nil {
		_ = s.cmd.Process.Signal(signal) // fails if it has ended already
		_ = s.cmd.Wait()                 // which reports the signal
	}
}

func (b *bench) mapDir(n int) string       { return filepath.Join(b.dir, fmt.Sprint("map-", n)) }
func (b *bench) importedMark(n int) string { return b.mapDir(n) + ".imported" }

// A cost is what some work took.
type cost struct {
	count     int
	wall, cpu time.Duration
	peak      int64 // bytes of memory
}

// importMap makes the map of the first n certificates afresh.
func (b *bench) importMap(ctx context.Context, n int) (cost, error) {
	if err := errors.Join(os.RemoveAll(b.importedMark(n)), os.RemoveAll(b.mapDir(n))); err != nil {
		return cost{}, err
	}
	c, err := b.importTo(ctx, n, "--dir", b.mapDir(n))
	if err != nil {
		return cost{}, err
	}
	return c, os.WriteFile(b.importedMark(n), nil, 0o600)
}

// importTo files the first n certificates in the empty map that the flags name.
func (b *bench) importTo(ctx context.Context, n int, flags ...string) (cost, error) {
	files, err := b.corpus.files(ctx, n)
	if err != nil {
		return cost{}, err
	}
	cmd, err := b.mapserverd(ctx, slices.Concat([]string{"import", "--roots", b.corpus.rootsFile(), b.corpus.issuersFile()}, flags, files)...)
	if err != nil {
		return cost{}, err
	}
	b.logf("importing %d certificates", n)
	b.label(fmt.Sprint("import-", n))
	start := time.Now()
	said, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains("\n"+string(said), fmt.Sprintf("\n%d added", n)) {
		return cost{}, errors.Join(fmt.Errorf("mapserverd import: %s", said), err)
	}
	state := cmd.ProcessState
	return cost{n, time.Since(start), state.UserTime() + state.SystemTime(), peakMemory(state)}, nil
}

// mapserverd prepares a run of the real command, which it builds on first use.
func (b *bench) mapserverd(ctx context.Context, args ...string) (*exec.Cmd, error) {
	if b.binary == "" {
		binary := filepath.Join(b.dir, "mapserverd")
		flags, err := b.profileFlags(ctx)
		if err != nil {
			return nil, err
		}
		build := exec.CommandContext(ctx, "go", append(append([]string{"build", "-trimpath", "-buildvcs=false", "-o", binary}, flags...), mapserverdPackage)...)
		build.Env = append(os.Environ(), "CGO_ENABLED=0") // as it is shipped; Pebble's cache is then on Go's heap
		if said, err := build.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("cannot build mapserverd: %w: %s", err, said)
		}
		b.binary = binary
	}
	return exec.CommandContext(ctx, b.binary, args...), nil
}

const mapserverdPackage = "github.com/fpki-go/fpki/cmd/mapserverd"
