package mapserverd_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/fpki-go/fpki/internal/leaktest"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// peers are two each of logs, CRL servers and witnesses. One of each never replies, and the other
// leaves the map with an idle connection. Start them before leaktest.Check, so that they outlive it.
type peers struct {
	logs  [2]*ctlogtest.Log
	asked sync.Map // by path
}

func startPeers(t *testing.T, config *mapserverd.Config) *peers {
	p := new(peers)
	for i := range p.logs {
		p.logs[i] = ctlogtest.New(t, ctlogtest.Options{Now: config.Now})
		p.logs[i].Add(issue("example.com"))
	}
	p.logs[0].Inject(p.logs[0].EntriesRoute(), -1, ctlogtest.Hang())
	serve := func() string {
		web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			if p.asked.Store(r.URL.Path, true); strings.HasPrefix(r.URL.Path, "/stall") {
				<-r.Context().Done()
			}
			_, _ = w.Write(ctlogtest.List(p.logs[:]...))
		}))
		t.Cleanup(web.Close)
		return web.URL
	}
	stalling, idle := serve(), serve()
	config.Logs = mapserverd.LogsConfig{List: idle + "/list", Poll: 5 * time.Millisecond, Reload: 20 * time.Millisecond}
	config.CRLs = mapserverd.CRLConfig{
		URLs: []string{idle + "/idle.crl", stalling + "/stall.crl"}, Discover: true, Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")},
	}
	for _, url := range []string{stalling + "/stall", idle + "/idle"} {
		key, err := onlyKey(t.TempDir()) // any Ed25519 key will do
		check(t, err)
		config.Witnesses = append(config.Witnesses, mapserverd.Witness{URL: url, Key: key})
	}
	return p
}

func (p *peers) awaitStalls(t *testing.T) {
	for _, path := range []string{"/idle.crl", "/stall.crl", "/idle/add-checkpoint", "/stall/add-checkpoint"} {
		testenv.Eventually(t, path, func() bool { _, asked := p.asked.Load(path); return asked })
	}
	for _, log := range p.logs {
		testenv.Eventually(t, "a log to be read", func() bool { return log.Requests(log.EntriesRoute()) > 0 })
	}
}

func dial(t *testing.T, h http.Handler, key string) *testmap.Client {
	web := httptest.NewServer(h)
	t.Cleanup(web.Close)
	return testmap.Dial(t, web.URL, key)
}

type served interface {
	Handler() http.Handler
	ListenDNS(mapserverd.DNSConfig) (*mapserverd.DNSServer, error)
}

// keepBusy asks a map over HTTP and DNS until the test ends, and wants a silent DNS client hung up on by then.
func keepBusy(t *testing.T, s served, key string) {
	zone, err := s.ListenDNS(mapserverd.DNSConfig{Zone: "map.test"})
	check(t, err)
	silent, err := dns.Dial("tcp", zone.Addr())
	check(t, err)
	question, client := new(dns.Msg).SetQuestion("example.com.map.test.", dns.TypeTXT), dial(t, s.Handler(), key)
	_, _, err = (&dns.Client{Timeout: time.Minute}).ExchangeWithConn(question, silent)
	check(t, err)
	_, err = client.Lookup("example.com")
	check(t, err)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for err := error(nil); err == nil && t.Context().Err() == nil; {
			_, err = client.Lookup("example.com")
		}
	}()
	t.Cleanup(func() {
		<-done
		defer silent.Close()
		check(t, silent.SetDeadline(time.Now().Add(2*time.Second))) // sooner than the map gives up on it
		if _, err := silent.ReadMsg(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("a DNS connection outlives the map: %v", err)
		}
	})
}

func wantFiles(t *testing.T, dir string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	check(t, err)
	var got []string
	for _, e := range entries {
		got = append(got, e.Name())
	}
	if !slices.Equal(got, want) {
		t.Errorf("the folder holds %q, want %q", got, want)
	}
}

func TestCloseLeavesNothingBehind(t *testing.T) {
	config := newConfig(t)
	peers := startPeers(t, &config)
	leaktest.Check(t)
	s, err := mapserverd.Open(t.Context(), config)
	check(t, err)
	peers.awaitStalls(t)
	keepBusy(t, s, s.VerifierKey())

	var work sync.WaitGroup
	var added atomic.Int64
	for range 3 {
		work.Go(func() {
			for s.Add(t.Context(), issue("example.com").DER()) == nil {
				added.Add(1)
			}
		})
	}
	work.Go(func() {
		for mapserverd.Backup(t.Context(), config, io.Discard) == nil && s.SignHead(t.Context()) == nil {
		}
	})
	work.Go(func() {
		for s.Rotate(t.Context(), mapserverd.NewSalt) == nil {
		}
	})
	testenv.Eventually(t, "some commits", func() bool { return added.Load() > 6 })
	if command, err := net.Dial("unix", filepath.Join(config.Dir, "run", "rotate.sock")); err == nil { // unless the path is too long
		defer command.Close()
	}
	check(t, s.Close())
	work.Wait()
	wantFiles(t, config.Dir, "key", "key.lock", "logs", "store")
}

func TestFailureHalfWayLeavesNothingBehind(t *testing.T) {
	config, input := newConfig(t), filepath.Join(t.TempDir(), "all.pem")
	startPeers(t, &config)
	var pem []byte
	for range 40 {
		pem = append(pem, issue("example.com").PEM()...)
	}
	check(t, os.WriteFile(input, pem, 0o600))
	leaktest.Check(t)
	fails := func(want string, err error) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Fatalf("want an error with %q, got %v", want, err)
		}
	}

	// The store is open by the time that the names are read.
	bad := config
	bad.Names = []string{"not a name"}
	_, err := mapserverd.Open(t.Context(), bad)
	fails("its names", err)
	_, err = mapserverd.Import(t.Context(), bad, []string{input}, nil)
	fails("its names", err)
	_, err = mapserverd.Import(t.Context(), config, []string{input, input + ".gone"}, nil)
	fails(".gone", err)

	var full atomic.Bool
	bad = config
	bad.SetBatchWeight(1)
	bad.SetIntercept(func(_ kv.Op, _ string, do func() error) error {
		if full.Load() {
			return errors.New("the disk is full")
		}
		return do()
	})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err = mapserverd.Import(ctx, bad, []string{input}, func(mapserverd.ImportProgress) { cancel() })
	fails("canceled", err)
	_, err = mapserverd.Import(t.Context(), bad, []string{input}, func(mapserverd.ImportProgress) { full.Store(true) })
	fails("the disk is full", err)
	_, err = mapserverd.Open(t.Context(), bad)
	fails("the disk is full", err)

	_, err = mapserverd.Verify(ctx, config, "")
	fails("canceled", err)
	wantFiles(t, config.Dir, "key", "key.lock", "logs", "store")
	var backup bytes.Buffer
	check(t, mapserverd.Backup(t.Context(), config, &backup))
	again := mapserverd.Config{Dir: t.TempDir()}
	_, err = mapserverd.Restore(t.Context(), again, io.LimitReader(&backup, int64(backup.Len()/2)))
	fails("cut short", err)
	wantFiles(t, again.Dir, "key.lock")
}

func TestToolsSayWhatTheyCannotDoInPostgreSQL(t *testing.T) {
	config := mapserverd.Config{Dir: t.TempDir(), Store: "postgres:///?host=" + t.TempDir()}
	if err := mapserverd.Backup(t.Context(), config, io.Discard); err == nil || !strings.Contains(err.Error(), "through its writer") {
		t.Errorf("a backup: %v", err)
	}
	if _, err := mapserverd.Restore(t.Context(), config, strings.NewReader("")); err == nil || !strings.Contains(err.Error(), "into a folder") {
		t.Errorf("a restore: %v", err)
	}
}
