package httptransport_test

import (
	"io"
	"net/http"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
)

// tunnel is a CONNECT proxy that holds each tunnel until ready.
func tunnel(w *conformance.World, ready func() bool) http.Handler {
	return http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		for deadline := time.Now().Add(30 * time.Second); !ready() && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
		if req.Method != http.MethodConnect || !ready() {
			http.Error(rw, "no tunnel", http.StatusBadGateway)
			return
		}
		origin, err := w.DialContext(req.Context(), "tcp", req.Host)
		if err != nil {
			http.Error(rw, err.Error(), http.StatusBadGateway)
			return
		}
		defer origin.Close()
		conn, buffered, err := http.NewResponseController(rw).Hijack()
		if err != nil {
			return
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\n\r\n")
		go func() {
			_, _ = io.Copy(origin, buffered)
			origin.Close()
		}()
		_, _ = io.Copy(conn, origin)
	})
}

func TestThroughAProxy(t *testing.T) {
	for _, scheme := range []string{"http", "https"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			honest, rogue := w.Protect(host)
			proxy := newSite(w, "proxy.example.org")
			var asked atomic.Int64
			// The tunnel opens only once the map has been asked, which shows that the lookup starts early.
			proxy.Handle(tunnel(w, func() bool { return w.Map.Requests() > int(asked.Load()) }))
			base := w.Transport()
			base.Proxy = http.ProxyURL(&url.URL{Scheme: scheme, Host: "proxy.example.org"})
			base.ForceAttemptHTTP2 = scheme == "http" // net/http speaks only HTTP/1.1 to a proxy, but would offer it more

			client := wrap(t, base, verifier(w, nil))
			if verdict, _ := httptransport.Verdict(passes(t, client, inClear, fpkitls.Verified).Response); verdict.Name != host || proxy.Requests() != 1 {
				t.Fatalf("%v, with %d requests to the proxy", verdict, proxy.Requests())
			}
			asked.Store(int64(w.Map.Requests()))
			w.Route(host, rogue)
			refused(t, wrap(t, base, verifier(w, nil)), site, fpkitls.ReasonIssuer)

			w.Route(host, honest)
			w.Map.Revoke(honest.Certificate())
			w.Advance(pastRefresh)
			refused(t, client, site, fpkitls.ReasonRevoked)
			if rogue.Requests() != 0 || honest.Requests() != 1 {
				t.Error("a request went out")
			}
		})
	}
}

func TestProxyUnderARuleIsCheckedToo(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	newSite(w, "www.example.org")
	honest, rogue := w.Protect("proxy.example.com")
	honest.Handle(tunnel(w, func() bool { return true }))
	base := w.Transport()
	base.Proxy, base.ForceAttemptHTTP2 = http.ProxyURL(&url.URL{Scheme: "https", Host: "proxy.example.com"}), false
	passes(t, wrap(t, base, verifier(w, nil)), "https://www.example.org/", fpkitls.Exempt)
	w.Route("proxy.example.com", rogue)
	if got := refused(t, wrap(t, base, verifier(w, nil)), "https://www.example.org/", fpkitls.ReasonIssuer); got.Name != "proxy.example.com" {
		t.Errorf("the refusal is about %s", got.Name)
	}
}
