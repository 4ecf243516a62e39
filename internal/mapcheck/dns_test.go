package mapcheck_test

import (
	"bytes"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

// An exchange is a question on its way through a proxy. A nil reply is garbage.
type exchange struct {
	name  string
	tcp   bool
	reply *dns.Msg
	whole func() *dns.Msg // the reply over TCP
}

func proxyDNS(t *testing.T, upstream string, change func(*exchange)) string {
	handler := dns.HandlerFunc(func(w dns.ResponseWriter, q *dns.Msg) {
		ask := func(network string) *dns.Msg {
			reply, _, err := (&dns.Client{Net: network, Timeout: 30 * time.Second}).Exchange(q, upstream)
			return must(reply, err)
		}
		network := w.LocalAddr().Network()
		x := &exchange{q.Question[0].Name, network == "tcp", ask(network), func() *dns.Msg { return ask("tcp") }}
		if change(x); x.reply == nil {
			_, _ = w.Write([]byte{0})
			return
		}
		x.reply.Compress = true
		_ = w.WriteMsg(x.reply)
	})
	for {
		tcp := must(net.Listen("tcp", "127.0.0.1:0"))
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		if err != nil { // the port is free for TCP alone
			_ = tcp.Close()
			continue
		}
		for _, s := range []*dns.Server{{Listener: tcp}, {PacketConn: udp}} {
			started := make(chan struct{})
			s.Handler, s.NotifyStartedFunc = handler, func() { close(started) }
			go func() { _ = s.ActivateAndServe() }()
			<-started
			t.Cleanup(func() { _ = s.Shutdown() })
		}
		return tcp.Addr().String()
	}
}

func TestEachFaultOverDNSIsCaught(t *testing.T) {
	w := newWorld(t, 2)
	for _, c := range []struct {
		checks, cause string
		when          func(*exchange) bool
		change        func(*exchange)
	}{
		{"", "", always, func(*exchange) {}},
		{"dns/reach?", "SERVFAIL", always, rcode(dns.RcodeServerFailure)},
		{"dns/udp dns/truncation?", "short read", func(x *exchange) bool { return !x.tcp }, func(x *exchange) { x.reply = nil }},
		{"dns/truncation", "were offered", truncated, func(x *exchange) { x.reply = x.whole() }},
		{"dns/truncation", "not marked", func(x *exchange) bool { return truncated(x) && strings.HasPrefix(x.name, "_b") },
			func(x *exchange) { x.reply.Truncated = false }},
		{"dns/case", "letter for letter", always, func(x *exchange) { x.reply.Question[0].Name = strings.ToLower(x.name) }},
		{"dns/nodata", "NXDOMAIN", noData, rcode(dns.RcodeNameError)},
		{"dns/nodata", "no SOA", noData, func(x *exchange) { x.reply.Ns = nil }},
		{"dns/one-record", "2 TXT records", func(x *exchange) bool { return strings.HasPrefix(x.name, "_charter.") },
			func(x *exchange) { x.reply.Answer = append(x.reply.Answer, x.reply.Answer...) }},
		{"dns/plain-name", "no TXT record", func(x *exchange) bool { return strings.HasPrefix(x.name, "a.b.") },
			func(x *exchange) { x.reply.Answer = nil }},
		{"dns/deep-name dns/long-name", "NXDOMAIN", func(x *exchange) bool { return strings.Contains(x.name, "._a") }, rcode(dns.RcodeNameError)},
	} {
		t.Run(c.checks+" "+c.cause, func(t *testing.T) {
			cfg := config(t, w)
			cfg.URL, cfg.Resolver = "", proxyDNS(t, w.Map.DNSAddr, func(x *exchange) {
				if c.when(x) {
					c.change(x)
				}
			})
			wantFaults(t, cfg, c.checks, c.cause)
		})
	}

	t.Run("no TCP", func(t *testing.T) {
		cfg := config(t, w)
		empty := w.NewMap(conformance.MapSpec{}) // its replies fit a datagram
		cfg.Key, cfg.URL, cfg.Zone = must(note.NewVerifier(empty.Server.VerifierKey())), "", route.Zone(empty.Zone)
		cfg.Resolver = proxyDNS(t, empty.DNSAddr, func(x *exchange) {
			if x.tcp && !strings.HasPrefix(x.name, "_b") {
				x.reply = nil
			}
		})
		wantFaults(t, cfg, "dns/tcp", "short read")
	})
}

func always(*exchange) bool          { return true }
func truncated(x *exchange) bool     { return x.reply.Truncated }
func noData(x *exchange) bool        { return len(x.reply.Ns) > 0 }
func rcode(code int) func(*exchange) { return func(x *exchange) { x.reply.Rcode = code } }

func TestWaysThatDifferAreCaught(t *testing.T) {
	w := newWorld(t, 0)
	w.Map.Intercept(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		r := httptest.NewRecorder()
		w.Map.Server.Handler().ServeHTTP(r, req)
		if req.URL.Path == route.AnswerPath+site && r.Code == http.StatusOK {
			a := must(wire.ParseAnswer(r.Body.Bytes()))
			a.Pages = nil // which leaves it a valid answer
			r.Body = bytes.NewBuffer(a.Append(nil))
		}
		rw.Header().Set("Cache-Control", r.Header().Get("Cache-Control"))
		rw.WriteHeader(r.Code)
		_, _ = rw.Write(r.Body.Bytes())
	}))
	wantFaults(t, config(t, w), "map/same-bytes", "differs")
}
