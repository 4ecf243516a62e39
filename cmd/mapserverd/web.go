package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"time"

	"golang.org/x/net/netutil"
)

// shutdownGrace is how long requests that are under way get after a signal.
const shutdownGrace = 3 * time.Second

// web is the HTTP or HTTPS server in front of a map.
type web struct {
	server *http.Server
	keys   *keyPair // nil for plain HTTP
	failed chan error
}

func newWeb(certPath, keyPath string, log *slog.Logger) (w *web, err error) {
	w = &web{failed: make(chan error, 1), server: &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    16 << 10,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}}
	if certPath != "" {
		w.keys, err = loadKeyPair(certPath, keyPath, log)
	}
	return w, err
}

// listen starts to serve, and returns the address with its real port. Connections
// beyond maxConns wait in the system's queue.
func (w *web) listen(addr string, maxConns int, handler http.Handler) (string, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return "", fmt.Errorf("cannot serve HTTP: %w", err)
	}
	listener, w.server.Handler = netutil.LimitListener(listener, maxConns), handler
	if w.keys == nil {
		go func() { w.failed <- w.server.Serve(listener) }()
	} else {
		w.server.TLSConfig = &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return w.keys.current(), nil
		}}
		go func() { w.failed <- w.server.ServeTLS(listener, "", "") }()
	}
	return listener.Addr().String(), nil
}

func (w *web) stop() {
	ctx, cancel := context.WithTimeout(context.Background(), shutdownGrace)
	defer cancel()
	if w.server.Shutdown(ctx) != nil {
		w.server.Close()
	}
}

func (w *web) leaf() *x509.Certificate {
	if w.keys == nil {
		return nil
	}
	return w.keys.current().Leaf
}

// listenAddr checks an address, and puts a port alone on loopback. It returns "" for none.
func listenAddr(text string) (string, error) {
	if text == "" || text == "off" {
		return "", nil
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = "127.0.0.1", text
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", fmt.Errorf("want HOST:PORT, :PORT or PORT, not %q", text)
	}
	return net.JoinHostPort(host, port), nil
}
