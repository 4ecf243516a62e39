package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"time"

	"golang.org/x/net/netutil"

	"github.com/fpki-go/fpki/mapserverd/audit"
)

const (
	gossipConnections = 1024
	gossipTimeout     = 20 * time.Second
)

// checkCacheExists keeps a mistyped --cache from passing for one with nothing wrong in it.
func (a *auditing) checkCacheExists() error {
	if _, err := os.Stat(a.cacheAt); a.cacheAt != "" && err != nil {
		return fmt.Errorf("--cache: %w", err)
	}
	return nil
}

func gossipServer(auditor *audit.Auditor) *http.Server {
	return &http.Server{
		Handler: auditor.Handler(), ErrorLog: log.New(io.Discard, "", 0), MaxHeaderBytes: 8 << 10,
		ReadHeaderTimeout: gossipTimeout, ReadTimeout: gossipTimeout, WriteTimeout: gossipTimeout, IdleTimeout: gossipTimeout,
	}
}

// serveGossip takes Verifiers' heads until stop is called.
func (a *auditing) serveGossip(auditor *audit.Auditor) (stop func(), err error) {
	listener, err := net.Listen("tcp", a.listen)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	server := gossipServer(auditor)
	fmt.Fprintf(a.out.stderr, "fpki: taking heads at http://%s\n", listener.Addr())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(netutil.LimitListener(listener, gossipConnections)); !errors.Is(err, http.ErrServerClosed) {
			a.out.warn("no longer taking heads: " + err.Error())
		}
	}()
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			a.fault(server.Close())
		}
		<-done
	}, nil
}
