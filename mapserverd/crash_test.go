package mapserverd_test

import (
	"bufio"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

var (
	kills     = flag.Int("kills", testenv.Sized(4, 6), "how often TestKills kills the map")
	crashSeed = flag.Uint64("crash-seed", 1, "the seed of the moments at which a map is killed or its disk fails")
)

const victimDir, victimList = "FPKI_TEST_VICTIM_DIR", "FPKI_TEST_VICTIM_LIST"

func serveOver(t *testing.T, config mapserverd.Config) (s *mapserverd.Server, url string, stop func()) {
	t.Helper()
	s, err := mapserverd.Open(t.Context(), config)
	check(t, err)
	web := httptest.NewServer(s.Handler())
	stop = sync.OnceFunc(func() {
		web.Close()
		_ = s.Close() // its disk may have failed
	})
	t.Cleanup(stop)
	return s, web.URL, stop
}

func TestKills(t *testing.T) {
	if dir := os.Getenv(victimDir); dir != "" { // this is the process to be killed
		config := ordealConfig(dir, os.Getenv(victimList))
		config.SetPruneEvery(20 * time.Millisecond)
		_, url, _ := serveOver(t, config)
		fmt.Println(url)
		_, _ = io.Copy(io.Discard, os.Stdin) // it must not outlive the test
		return
	}
	o, random := newOrdeal(t), rand.New(rand.NewPCG(*crashSeed, 0))
	var startup time.Duration
	for life := range *kills {
		o.log(random.IntN(20))
		var stderr bytes.Buffer
		victim := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestKills$")
		victim.Env = append(os.Environ(), victimDir+"="+o.config.Dir, victimList+"="+o.config.Logs.List)
		victim.Stderr = &stderr
		_, noStdin := victim.StdinPipe()
		stdout, noStdout := victim.StdoutPipe()
		check(t, errors.Join(noStdin, noStdout, victim.Start()))
		began, moment := time.Now(), random.Float64()
		if life%4 == 3 { // while it recovers from the last time
			time.Sleep(time.Duration(moment * float64(startup)))
			check(t, victim.Process.Kill())
		} else {
			line, _ := bufio.NewReader(stdout).ReadString('\n')
			if startup = time.Since(began); !strings.HasPrefix(line, "http://") {
				rest, _ := io.ReadAll(stdout)
				t.Fatalf("it does not start after %d kills: %v: %s%s%s", life, victim.Wait(), line, rest, &stderr)
			}
			url, killed := strings.TrimSpace(line), new(atomic.Bool)
			stop := o.watch(url, killed)
			time.AfterFunc(time.Duration(moment*float64(120*time.Millisecond)), func() {
				killed.Store(true)
				_ = victim.Process.Kill() // Wait tells
			})
			var err error
			for err == nil {
				err = o.submit(url)
			}
			if !killed.Load() {
				t.Errorf("a submission failed before the kill: %v", err)
			}
			stop()
		}
		if err := victim.Wait(); err == nil || stderr.Len() > 0 {
			t.Fatalf("it ended by itself: %v: %s", err, &stderr)
		}
	}
	o.finish()
}

func TestDiskFaults(t *testing.T) {
	o, random := newOrdeal(t), rand.New(rand.NewPCG(*crashSeed, 1))
	for _, fault := range []struct {
		op      kv.Op
		written bool
		err     error
	}{
		{kv.OpWrite, false, syscall.EIO},
		{kv.OpWrite, true, syscall.EIO},
		{kv.OpSync, false, syscall.EIO},
		{kv.OpSync, true, syscall.EIO},
		{kv.OpWrite, false, syscall.ENOSPC},
	} {
		full := errors.Is(fault.err, syscall.ENOSPC)
		var countdown atomic.Int64
		config := o.config
		config.SetIntercept(func(op kv.Op, _ string, do func() error) error {
			if op != fault.op {
				return do()
			}
			if left := countdown.Add(-1); left > 0 || left < 0 && !full {
				return do()
			}
			if fault.written {
				_ = do()
			}
			return fault.err
		})
		for range max(1, *kills/20) {
			o.log(random.IntN(20))
			countdown.Store(1 << 40)
			_, url, stop := serveOver(t, config)
			stopWatching := o.watch(url, new(atomic.Bool))
			wantHealth(t, url, http.StatusOK)
			countdown.Store(1 + random.Int64N(12))
			for tries := 0; o.submit(url) == nil; tries++ {
				if tries > 100 {
					t.Fatalf("%+v goes unnoticed", fault)
				}
			}
			wantHealth(t, url, http.StatusServiceUnavailable)
			if o.submit(url) == nil {
				t.Errorf("after %+v it acknowledges a submission", fault)
			}
			stopWatching()
			if stop(); full {
				wantOpenError(t, config, syscall.ENOSPC.Error())
			}
		}
	}
	// And ever later in a start, until one gets through.
	for step, opened := int64(1), false; !opened; step += 1 + random.Int64N(int64(testenv.Sized(9, 3))) {
		var ops atomic.Int64
		config := o.config
		config.SetIntercept(func(_ kv.Op, _ string, do func() error) error {
			if ops.Add(1) != step {
				return do()
			}
			if step%2 == 0 {
				_ = do()
			}
			return syscall.EIO
		})
		if s, err := mapserverd.Open(t.Context(), config); err == nil {
			opened, _ = ops.Load() < step, s.Close()
		} else if !errors.Is(err, syscall.EIO) {
			t.Fatalf("with a fault at step %d: %v", step, err)
		}
	}
	o.finish()
}

func wantHealth(t *testing.T, url string, want int) {
	t.Helper()
	reply, err := http.Get(url + "/healthz")
	check(t, err)
	defer reply.Body.Close()
	if reply.StatusCode != want {
		t.Errorf("/healthz answers %d, want %d", reply.StatusCode, want)
	}
}
