package main

import (
	"context"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/fpki-go/fpki/internal/certfile"
)

// shutdownGrace is how long requests that are under way get after a signal.
const shutdownGrace = 3 * time.Second

// web is the HTTP or HTTPS server in front of a map.
type web struct {
	server *http.Server
	chain  *tls.Certificate // nil for plain HTTP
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
		w.chain, err = readKeyPair(certPath, keyPath)
	}
	return w, err
}

// listen starts to serve, and returns the address with its real port.
func (w *web) listen(addr string, handler http.Handler) (string, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return "", fmt.Errorf("cannot serve HTTP: %w", err)
	}
	w.server.Handler = handler
	if w.chain == nil {
		go func() { w.failed <- w.server.Serve(listener) }()
	} else {
		w.server.TLSConfig = &tls.Config{Certificates: []tls.Certificate{*w.chain}}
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
	if w.chain == nil {
		return nil
	}
	return w.chain.Leaf
}

// readKeyPair is tls.LoadX509KeyPair for files in any order and encoding.
func readKeyPair(certPath, keyPath string) (*tls.Certificate, error) {
	file, err := certfile.Read(certPath)
	if err != nil {
		return nil, err
	}
	chain, err := file.Chain()
	if err != nil {
		return nil, err
	}
	if file, err = certfile.Read(keyPath); err != nil {
		return nil, err
	}
	key, err := file.Key()
	if err != nil {
		return nil, err
	}
	if public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool }); !ok || !public.Equal(chain[0].PublicKey) {
		return nil, fmt.Errorf("%s is not the key of the certificate in %s", keyPath, certPath)
	}
	pair := &tls.Certificate{PrivateKey: key, Leaf: chain[0]}
	for _, c := range chain {
		pair.Certificate = append(pair.Certificate, c.Raw)
	}
	return pair, nil
}

// listenAddr checks an address, and puts a port alone on loopback.
func listenAddr(text string) (string, error) {
	if text == "" {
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
