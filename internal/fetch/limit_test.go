package fetch

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestStatedLimits(t *testing.T) {
	ask := func(t *testing.T, url, reply string) error {
		c := NewHTTPClient(nil, nil)
		testenv.Stall(t, c.Transport, reply)
		_, err := NewHTTP(c, url).Answer(t.Context(), "example.com")
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "An answer", Value: wire.MaxAnswer, Past: "larger than", Try: func(n int) error {
			return ask(t, "http://127.0.0.1", testenv.WithBody(n))
		}},
		testenv.Limit{Row: "HTTP header from a map; redirects", Value: maxHeaders, Past: "headers exceeded", Try: func(n int) error {
			return ask(t, "http://127.0.0.1", testenv.WithHeader(n))
		}},
		testenv.Limit{Row: "HTTP header from a map; redirects", Value: maxRedirects, Past: "redirects", Try: func(n int) error {
			var hops atomic.Int64
			_, err := serveHTTP(t, func(w http.ResponseWriter, r *http.Request) {
				if hops.Add(1) <= int64(n) {
					http.Redirect(w, r, "/next", http.StatusFound)
				}
				_, _ = io.WriteString(w, "ok")
			}).Answer(t.Context(), "example.com")
			return err
		}},
	)
	testenv.TimeLimit(t, "Any one fetch", maxWait, func(t *testing.T) error { return ask(t, "http://127.0.0.1", testenv.Unfinished) })
	testenv.TimeLimit(t, "Connecting; a TLS handshake", dialTimeout, func(t *testing.T) error { return ask(t, "https://127.0.0.1", "") })
}

func TestStreamLimits(t *testing.T) {
	open := func(t *testing.T) (*stream, net.Conn) {
		near, far := net.Pipe()
		t.Cleanup(func() { far.Close() })
		s, _ := asStream(near, nil)
		return s.(*stream), far
	}
	testenv.Limits(t,
		testenv.Limit{Row: "Stray replies on a DNS connection", Value: maxPending, Past: "closed pipe", Try: func(n int) error {
			s, far := open(t)
			go s.run(t.Context())
			for range n {
				if _, err := far.Write([]byte{0, 0}); err != nil {
					return err
				}
			}
			return nil
		}},
		testenv.Limit{Row: "Open questions on a DNS connection", Value: maxPending, Past: "too many questions", Try: func(n int) error {
			s, far := open(t)
			for id := range uint16(n - 1) {
				s.pending[id] = pendingQuery{reply: make(chan []byte)}
			}
			far.Close()
			q, _ := newQuery("example.com")
			if _, err := s.exchange(t.Context(), q); !errors.Is(err, io.ErrClosedPipe) { // which means that it was sent
				return fmt.Errorf("not sent: %w", err)
			}
			return nil
		}},
	)
	testenv.TimeLimit(t, "An idle DNS connection", idleTime, func(t *testing.T) error {
		s, _ := open(t)
		s.run(t.Context())
		return s.err
	})
}

func TestResolverLimits(t *testing.T) {
	testenv.Limits(t, testenv.Limit{Row: "`resolv.conf`", Value: maxConf, Past: "resolv.conf: the file is over", Try: func(n int) error {
		const line = "\nnameserver 127.0.0.1"
		path := filepath.Join(t.TempDir(), "resolv.conf")
		if err := os.WriteFile(path, []byte(strings.Repeat("#", n-len(line))+line), 0o600); err != nil {
			return err
		}
		_, err := confServers(path)
		return err
	}})
	testenv.Stated(t, "Resolvers in `resolv.conf`; on Windows", maxConfServers, maxAdapterServers)
	defer testenv.Cap(t, 1<<20)()
	a := adapter{up: true}
	for i := range byte(maxAdapterServers + 1) {
		a.servers = append(a.servers, netip.AddrFrom4([4]byte{127, 0, 0, i}))
	}
	windows, _ := adapterServers([]adapter{a})
	if unix := nameServers(strings.Repeat("nameserver 127.0.0.1\n", maxConfServers+1)); len(unix) != maxConfServers || len(windows) != maxAdapterServers {
		t.Errorf("got %q and %q", unix, windows)
	}
}
