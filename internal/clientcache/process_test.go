package clientcache

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"
)

const perWriter = 15

func TestMain(m *testing.M) {
	if path := os.Getenv("CACHE_TEST_DIR"); path != "" {
		first, _ := strconv.Atoi(os.Args[1])
		if err := write(path, byte(first), os.Args[2] == "forever"); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	os.Exit(m.Run())
}

// write is another process. It writes records of its own and one that all share,
// reads what the others write, and prints a line when each step is on disk.
func write(path string, first byte, forever bool) error {
	d, err := Open(path, nil)
	if err != nil {
		return err
	}
	m := NewMemory(d, time.Now, nil)
	for i := 0; forever || i < perWriter; i++ {
		key := first + byte(i%perWriter)
		for _, key := range []byte{key, 0} {
			if _, refused := m.Keep(name, Offer{record(key, time.Duration(i+1)*time.Hour), 1000}); refused != nil {
				return fmt.Errorf("record %d is refused", key)
			}
		}
		d.Put("shared", bytes.Repeat([]byte{key}, 100_000))
		d.flush()
		if _, damage := d.Records(name); damage != nil || d.Get("shared") == nil {
			return fmt.Errorf("it met half a write: %v", damage)
		}
		fmt.Println(key)
	}
	return d.Close()
}

func startWriter(t *testing.T, path string, first int, mode string) (*exec.Cmd, io.Reader) {
	cmd := exec.CommandContext(t.Context(), os.Args[0], strconv.Itoa(first), mode)
	cmd.Env, cmd.Stderr = append(os.Environ(), "CACHE_TEST_DIR="+path, "GORACE=atexit_sleep_ms=0"), os.Stderr
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	return cmd, stdout
}

func wantSound(t *testing.T, path string, atLeast int) {
	t.Helper()
	d := openDir(t, path)
	records, damage := d.Records(name)
	if len(records) < atLeast || damage != nil || len(d.Get("shared")) != 100_000 {
		t.Fatalf("%d records, want %d; %v; an answer of %d bytes", len(records), atLeast, damage, len(d.Get("shared")))
	}
	for _, r := range records {
		if !bytes.Equal(r.Data, record(r.Key[0], 0).Data) {
			t.Errorf("record %x has another's data", r.Key)
		}
	}
}

func TestProcessesShareAFolder(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "new") // they race to make it too
	var writers []*exec.Cmd
	for i := range 4 {
		cmd, _ := startWriter(t, path, 1+i*perWriter, "once")
		writers = append(writers, cmd)
	}
	for _, cmd := range writers {
		check(t, cmd.Wait())
	}
	wantSound(t, path, 4*perWriter+1)
}

func TestKillLeavesNoDamage(t *testing.T) {
	t.Parallel()
	path, written := t.TempDir(), 1
	for round := range 8 {
		cmd, stdout := startWriter(t, path, 1+round*perWriter, "forever")
		for lines, i := bufio.NewScanner(stdout), 0; i < 2; i++ {
			if !lines.Scan() {
				t.Fatal(cmd.Wait())
			}
			written++
		}
		time.Sleep(time.Duration(round) * 300 * time.Microsecond) // to meet another step of a write
		check(t, cmd.Process.Kill())
		_ = cmd.Wait()
		wantSound(t, path, written)
	}
}
