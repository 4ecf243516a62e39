package postgres_test

import (
	"crypto/tls"
	"net"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/fpki-go/fpki/conformance"
)

// A server speaks PostgreSQL's start-up, with TLS or without, and lets anyone in.
type server struct {
	port   int
	tls    *tls.Config
	logins atomic.Int64
}

func startServer(t *testing.T, c *conformance.Certificate) *server {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	s := &server{port: listener.Addr().(*net.TCPAddr).Port, tls: &tls.Config{Certificates: []tls.Certificate{c.TLS()}}}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go s.serve(conn)
		}
	}()
	return s
}

func (s *server) serve(conn net.Conn) {
	defer conn.Close()
	backend := pgproto3.NewBackend(conn, conn)
	message, _ := backend.ReceiveStartupMessage()
	switch message.(type) {
	case *pgproto3.SSLRequest:
		_, _ = conn.Write([]byte("S"))
		s.serve(tls.Server(conn, s.tls))
	case *pgproto3.StartupMessage:
		s.logins.Add(1)
		backend.Send(new(pgproto3.AuthenticationOk))
		backend.Send(&pgproto3.ReadyForQuery{TxStatus: 'I'})
		_ = backend.Flush()
		_, _ = backend.Receive() // the goodbye
	}
}
