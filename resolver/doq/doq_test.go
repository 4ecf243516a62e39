package doq

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/quic-go/quic-go"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/resolver"
)

// dialServer connects to a server that calls handle on the first stream, once the
// question has ended.
func dialServer(t *testing.T, handle func(*quic.Stream)) resolver.QUICConn {
	t.Helper()
	root := testca.NewRoot("Root", testca.Options{})
	cert := root.Issue(testca.Spec{Names: []string{"127.0.0.1"}}).TLS()
	l, err := quic.ListenAddr("127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{cert}, NextProtos: []string{"doq"}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	go func() {
		conn, err := l.Accept(t.Context())
		if err != nil {
			return
		}
		if s, err := conn.AcceptStream(t.Context()); err == nil {
			defer s.Close()
			if asked, _ := io.ReadAll(s); string(asked) == "\x00\x03ask" {
				handle(s)
			}
		}
	}()
	c, err := Dial(t.Context(), l.Addr().String(), &tls.Config{RootCAs: testca.Pool(root), ServerName: "127.0.0.1"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func TestFraming(t *testing.T) {
	largest := strings.Repeat("x", 0xffff)
	for sent, want := range map[string]string{
		"\x00\x02ok": "ok", "\xff\xff" + largest: largest,
		"": "", "\x00": "", "\x00\x03ok": "", "\x00\x02ok\x00\x02ok": "", "\xff\xff" + largest + largest: "",
	} {
		c := dialServer(t, func(s *quic.Stream) { _, _ = io.WriteString(s, sent) })
		if got, err := c.Exchange(t.Context(), []byte("ask")); string(got) != want || (err == nil) != (want != "") {
			t.Errorf("%.10q: got %.10q, %v", sent, got, err)
		}
	}
}

func TestGivingUpCancelsTheStream(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	cause := make(chan error, 1)
	c := dialServer(t, func(s *quic.Stream) {
		cancel()
		<-s.Context().Done()
		cause <- context.Cause(s.Context())
	})
	if got, err := c.Exchange(ctx, []byte("ask")); err == nil {
		t.Fatalf("got %q", got)
	}
	if err, ok := errors.AsType[*quic.StreamError](<-cause); !ok || err.ErrorCode != requestCancelled {
		t.Errorf("the server saw %v", err)
	}
}
