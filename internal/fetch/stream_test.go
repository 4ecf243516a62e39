package fetch

import (
	"context"
	"errors"
	"net"
	"testing"
)

// A hookedConn calls written before Write returns.
type hookedConn struct {
	net.Conn
	written func()
}

func (c hookedConn) Write(p []byte) (int, error) {
	defer c.written()
	return c.Conn.Write(p)
}

// Giving up as the question goes out closes the connection, which is not the cause.
func TestCancelDuringAWriteIsReportedAsSuch(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	q, err := newQuery("example.com." + testZone)
	if err != nil {
		t.Fatal(err)
	}
	for range 20 { // select picks among its cases at random
		ctx, cancel := context.WithCancel(t.Context())
		ended := make(chan struct{})
		conn, err := net.Dial("tcp", listener.Addr().String())
		s, err := asStream(hookedConn{conn, func() { cancel(); <-ended }}, err)
		if err != nil {
			t.Fatal(err)
		}
		go func() { s.run(t.Context()); close(ended) }()
		if _, err := s.exchange(ctx, q); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}
	}
}
