package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
)

// oneConn is a listener that has one connection, and then fails.
type oneConn struct {
	net.Listener
	conn net.Conn
}

func (l *oneConn) Close() error { return nil }

func (l *oneConn) Accept() (conn net.Conn, err error) {
	if conn, l.conn = l.conn, nil; conn == nil {
		return nil, net.ErrClosed
	}
	return conn, nil
}

// talkUntilClosed sends text to the web server over a connection in memory. The error has what came back.
func talkUntilClosed(t *testing.T, text string, reads bool) error {
	w, err := newWeb("", "", slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	near, far := net.Pipe()
	closed := make(chan struct{})
	w.server.Handler = http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) })
	w.server.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			close(closed)
		}
	}
	_ = w.server.Serve(&oneConn{conn: far}) // the connection outlives the listener
	go func() { _, _ = io.WriteString(near, text) }()
	var reply []byte
	if reads {
		reply, _ = io.ReadAll(near)
	}
	<-closed
	return fmt.Errorf("closed after %.12q", reply)
}

func TestStatedLimits(t *testing.T) {
	byDefault := func(flag string) int {
		n, _ := newServe().Flags().GetInt(flag) // no row has a zero
		return n
	}
	testenv.Stated(t, "HTTP connections", byDefault("http-max-conns"))
	testenv.Stated(t, "Chains from an address", byDefault("submit-limit"))
	testenv.Stated(t, "Revocations filed", byDefault("submit-limit-total"))
	testenv.Stated(t, "Datagrams for an IPv4 /24 or IPv6 /56", byDefault("dns-limit"))
	testenv.Stated(t, "CRLs discovered in a certificate; for a CA", byDefault("crl-per-ca"))

	const get = "GET / HTTP/1.1\r\nHost: a\r\n"
	talk := func(text string, reads bool) func(*testing.T) error {
		return func(t *testing.T) error { return talkUntilClosed(t, text, reads) }
	}
	testenv.TimeLimit(t, "A request's header", 10*time.Second, talk(get, true))
	testenv.TimeLimit(t, "A request; its reply; idling", 30*time.Second, talk(get+"Content-Length: 1\r\n\r\n", true))
	testenv.TimeLimit(t, "A request; its reply; idling", 30*time.Second, talk(get+"\r\n", false))
	testenv.TimeLimit(t, "A request; its reply; idling", 2*time.Minute, talk(get+"\r\n", true))
	// net/http reads 4 KiB more than it is told to.
	testenv.Limits(t, testenv.Limit{Row: "A request's header", Value: 20 << 10, Past: "431", Try: func(n int) (err error) {
		const start, end = get + "Connection: close\r\nX: ", "\r\n\r\n"
		synctest.Test(t, func(t *testing.T) { err = talkUntilClosed(t, start+strings.Repeat("x", n-len(start+end))+end, true) })
		if strings.Contains(err.Error(), "200") {
			return nil
		}
		return err
	}})
}

func TestLimitOfConnections(t *testing.T) {
	const limit = 3
	defer testenv.Cap(t, 16<<20)()
	w, err := newWeb("", "", slog.New(slog.DiscardHandler))
	check(t, err)
	addr, err := w.listen("127.0.0.1:0", limit, http.NotFoundHandler())
	check(t, err)
	defer w.stop()
	answer := func(conn net.Conn, patience time.Duration) error {
		check(t, conn.SetReadDeadline(time.Now().Add(patience)))
		_, err := conn.Read(make([]byte, 1))
		return err
	}
	conns := make([]net.Conn, limit+1)
	for i := range conns {
		conns[i], err = net.Dial("tcp", addr)
		check(t, err)
		defer conns[i].Close()
		_, err = io.WriteString(conns[i], "GET / HTTP/1.1\r\nHost: a\r\n\r\n")
		if check(t, err); i < limit {
			check(t, answer(conns[i], time.Minute))
		}
	}
	if err := answer(conns[limit], 200*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the connection past the limit does not wait: %v", err)
	}
	conns[0].Close()
	check(t, answer(conns[limit], time.Minute))
}
