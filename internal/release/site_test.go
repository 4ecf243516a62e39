package release

import (
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
)

// A site is an HTTPS server on loopback, and a proxy that leads to it for any host.
type site struct{ addr, proxy string }

func newSite(t *testing.T, cert *testca.Cert, handler http.Handler) site {
	server := httptest.NewUnstartedServer(handler)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{cert.TLS()}}
	server.Config.ErrorLog = log.New(io.Discard, "", 0) // refusals break handshakes off
	server.StartTLS()
	t.Cleanup(server.Close)
	addr := server.Listener.Addr().String()
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		far, err := net.Dial("tcp", addr)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		defer far.Close()
		near, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer near.Close()
		// The client reports a broken tunnel.
		_, _ = io.WriteString(near, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(near, far); near.Close() }()
		_, _ = io.Copy(far, near)
	}))
	t.Cleanup(proxy.Close)
	return site{addr, proxy.URL}
}

// env sends a program's requests to the site, and has it trust the roots in a file.
func (s site) env(roots string) []string {
	return []string{"HTTPS_PROXY=" + s.proxy, "https_proxy=" + s.proxy, "NO_PROXY=", "no_proxy=", "SSL_CERT_FILE=" + roots}
}

var hello = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "hello\n") })
