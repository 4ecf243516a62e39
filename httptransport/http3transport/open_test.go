package http3transport_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync"
	"testing"

	"github.com/quic-go/quic-go/http3"

	"github.com/fpki-go/fpki/fpkitls"
)

func echo(w http.ResponseWriter, req *http.Request) {
	w.(http.Flusher).Flush()
	_, _ = io.Copy(w, req.Body)
}

func TestOpenConnectionTakesNoRequestAfterARevocation(t *testing.T) {
	s := newScene(t)
	s.honest.Handle(http.HandlerFunc(echo))
	client := s.wrap(s.base(s.honest))
	in, out := io.Pipe()
	held, err := client.Post(site, "text/plain", in)
	if err != nil {
		t.Fatal(err)
	}
	defer held.Body.Close()
	s.Advance(pastRefresh)
	client.CloseIdleConnections()
	s.passes(client, "GET", site, fpkitls.Verified)
	if len(s.dialed()) != 1 {
		t.Fatal("the connection was not reused")
	}

	s.revoke()
	for range 3 {
		s.refused(client, "GET", site, fpkitls.ReasonRevoked)
	}
	if s.honest.Requests() != 2 {
		t.Error("a request went out")
	}
	first := s.dialed()[0]
	if released(first) {
		t.Fatal("the busy connection was closed")
	}
	_, _ = io.WriteString(out, "to the end")
	_ = out.Close()
	if text, err := io.ReadAll(held.Body); err != nil || string(text) != "to the end" {
		t.Errorf("the request under way was cut off: %q, %v", text, err)
	}
	s.eventually("the retired connection's socket is closed", func() bool { return released(first) })
	s.renew()
	s.passes(client, "GET", site, fpkitls.Verified)
}

// The verdict turns after the request has begun.
func TestConnectionIsCheckedWhenTheRequestGetsIt(t *testing.T) {
	s := newScene(t)
	client := s.wrap(s.base(s.honest))
	s.passes(client, "GET", site, fpkitls.Verified)
	revoke := sync.OnceFunc(s.revoke)
	ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{GetConn: func(string) { revoke() }})
	_, err := do(ctx, client, "GET", site, nil)
	s.isRefusal(err, fpkitls.ReasonRevoked)
	if s.honest.Requests() != 1 {
		t.Error("a request went out")
	}
	s.eventually("the socket is closed", func() bool { return released(s.dialed()[0]) })
}

func TestRequestMovesToANewConnectionWithoutAFailure(t *testing.T) {
	s := newScene(t)
	s.honest.Handle(http.HandlerFunc(echo))
	client := s.wrap(s.base(s.honest))
	s.passes(client, "GET", site, fpkitls.Verified)
	post := func(trace *httptrace.ClientTrace) {
		t.Helper()
		r, err := do(httptrace.WithClientTrace(t.Context(), trace), client, "POST", site, io.MultiReader(strings.NewReader("read once")))
		if err != nil || r.body != "read once" {
			t.Errorf("%q, %v", r.body, err)
		}
	}
	hangUp := sync.OnceFunc(func() { _ = s.dialed()[0].CloseWithError(0, "") })
	post(&httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { hangUp() }})
	s.revoke()
	s.renew()
	post(new(httptrace.ClientTrace))
	if n := len(s.dialed()); n != 3 {
		t.Errorf("%d connections, want 3", n)
	}
}

func TestReasonForClosingIsEscaped(t *testing.T) {
	s := newScene(t)
	s.honest.Handle(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		_ = s.dialed()[0].CloseWithError(1, "\x1b[2J")
		<-req.Context().Done()
	}))
	if _, err := do(t.Context(), s.wrap(s.base(s.honest)), "GET", site, nil); err == nil || !strings.Contains(err.Error(), `\x1b[2J`) {
		t.Errorf("got %q", err)
	}
}

func TestClose(t *testing.T) {
	s := newScene(t)
	client := s.wrap(s.base(s.honest))
	s.passes(client, "GET", site, fpkitls.Verified)
	_ = client.Transport.(io.Closer).Close()
	s.eventually("the socket is closed", func() bool { return released(s.dialed()[0]) })
	if _, err := do(t.Context(), client, "GET", site, nil); !errors.Is(err, http3.ErrTransportClosed) {
		t.Errorf("got %v", err)
	}
}
