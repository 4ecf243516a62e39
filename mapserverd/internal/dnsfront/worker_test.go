package dnsfront

import (
	"bytes"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/route/routetest"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

const testZone = "map.example.net"

func newWorker(tb testing.TB, m route.Map) *worker {
	z, err := newZone(Config{Zone: testZone, Map: m, Addresses: []netip.Addr{netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback()}})
	if err != nil {
		tb.Fatal(err)
	}
	return &worker{zone: z}
}

func question(prefix string, qtype uint16) *dns.Msg {
	return new(dns.Msg).SetQuestion(prefix+testZone+".", qtype).SetEdns0(4096, false)
}

func pack(tb testing.TB, m *dns.Msg) []byte {
	packet, err := m.Pack()
	if err != nil {
		tb.Fatal(err)
	}
	return packet
}

func unpack(t *testing.T, packet []byte) *dns.Msg {
	t.Helper()
	m := new(dns.Msg)
	if err := m.Unpack(packet); err != nil {
		t.Fatal(err)
	}
	return m
}

func TestRecords(t *testing.T) {
	w := newWorker(t, routetest.Map{})
	const soa = "map.example.net. 3600 IN SOA map.example.net. hostmaster.map.example.net. 1 7200 3600 1209600 3600"
	blob := func(h wire.Hash) string {
		return strings.TrimSuffix(route.Zone(testZone).Spell(route.Question{Kind: route.Blob, Hash: h})[0], testZone)
	}
	for _, c := range []struct {
		prefix string
		qtype  uint16
		want   string // part of the answer, or "" for NODATA
	}{
		{"", dns.TypeSOA, soa},
		{"", dns.TypeNS, "3600 IN NS map.example.net."},
		{"", dns.TypeA, "IN A 127.0.0.1"},
		{"", dns.TypeAAAA, "IN AAAA ::1"},
		{"", dns.TypeTXT, ""},
		{"com.", dns.TypeA, ""},
		{"example.com.", dns.TypeNS, ""},
		{"_unknown.", dns.TypeTXT, ""},
		{`\255\000.com.`, dns.TypeTXT, ""},
		{"example.com.", dns.TypeANY, `HINFO "RFC8482"`},
		{"ExAmple.cOm.", dns.TypeTXT, `ExAmple.cOm.map.example.net. 10 IN TXT "0\000\\\"\\065example.com`},
		{"_NExample_Com.", dns.TypeTXT, `065example.com`},
		{"_charter.", dns.TypeTXT, " 10 IN TXT"},
		{strings.ToUpper(blob(wire.Sum(routetest.SmallBlob))), dns.TypeTXT, " 604800 IN TXT"},
		{blob(wire.Hash{}), dns.TypeTXT, ` 0 IN TXT "fpki: not found"`},
		{routetest.Outside + ".", dns.TypeTXT, ` 10 IN TXT "fpki: outside the charter"`},
	} {
		q := question(c.prefix, c.qtype)
		packet, _ := w.respond(pack(t, q), false, false)
		m := unpack(t, packet)
		records, want := m.Answer, c.want
		if want == "" {
			records, want = m.Ns, soa
		}
		if m.Rcode != dns.RcodeSuccess || !m.Authoritative || m.RecursionAvailable || m.Id != q.Id || m.Question[0] != q.Question[0] ||
			m.IsEdns0() == nil || len(records) != 1 || len(m.Answer)+len(m.Ns) != 1 ||
			!strings.Contains(strings.ReplaceAll(records[0].String(), "\t", " "), want) {
			t.Errorf("want %q, got\n%v", want, m)
		}
	}
}

func TestErrorCodes(t *testing.T) {
	w := newWorker(t, routetest.Map{})
	for name, c := range map[string]struct {
		change func(*dns.Msg)
		want   int
	}{
		"unchanged":     {func(*dns.Msg) {}, dns.RcodeSuccess},
		"other zone":    {func(m *dns.Msg) { m.Question[0].Name = "xmap.example.net." }, dns.RcodeRefused},
		"root":          {func(m *dns.Msg) { m.Question[0].Name = "." }, dns.RcodeRefused},
		"other class":   {func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS }, dns.RcodeRefused},
		"transfer":      {func(m *dns.Msg) { m.Question[0].Qtype = dns.TypeAXFR }, dns.RcodeRefused},
		"update":        {func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate }, dns.RcodeNotImplemented},
		"no question":   {func(m *dns.Msg) { m.Question = nil }, dns.RcodeFormatError},
		"two questions": {func(m *dns.Msg) { m.Question = append(m.Question, m.Question[0]) }, dns.RcodeFormatError},
		"two OPT":       {func(m *dns.Msg) { m.SetEdns0(512, false) }, dns.RcodeFormatError},
		"EDNS1":         {func(m *dns.Msg) { m.IsEdns0().SetVersion(1) }, dns.RcodeBadVers},
		"broken map":    {func(m *dns.Msg) { m.Question[0].Name = routetest.Broken + "." + testZone + "." }, dns.RcodeServerFailure},
	} {
		q := question("example.com.", dns.TypeTXT)
		c.change(q)
		packet, e := w.respond(pack(t, q), false, false)
		if m := unpack(t, packet); m.Rcode != c.want || int(e.RCode) != c.want || (len(m.Answer) > 0) != (c.want == dns.RcodeSuccess) {
			t.Errorf("%s: got %+v and\n%v", name, e, m)
		}
	}
	whole := pack(t, question("example.com.", dns.TypeTXT))
	for n := range whole {
		packet, e := w.respond(whole[:n], false, false)
		if (packet == nil) != (n < headerSize) || packet != nil && e.RCode != dnsmessage.RCodeFormatError {
			t.Errorf("cut to %d bytes: got %+v", n, e)
		}
	}
	whole[2] |= 0x80
	if packet, _ := w.respond(whole, false, false); packet != nil {
		t.Error("a reply got a reply")
	}
}

func TestDatagramIsFilledToItsLimit(t *testing.T) {
	testenv.Stated(t, "A DNS reply over UDP", route.MaxDatagram, plainDatagram)
	defer testenv.Cap(t, 32<<20)()
	w := newWorker(t, routetest.Map{})
	for offered, limit := range map[uint16]int{0: 512, 100: 512, 800: 800, 4096: 1232} {
		largest := 0
		for size := limit - 100; size < limit; size++ {
			q := question(fmt.Sprintf("size-%d.example.", size), dns.TypeTXT)
			if q.IsEdns0().SetUDPSize(offered); offered == 0 {
				q.Extra = nil
			}
			_, whole := w.respond(pack(t, q), true, false)
			packet, _ := w.respond(pack(t, q), false, false)
			if m := unpack(t, packet); m.Truncated != (whole.Size > limit) || m.Truncated != (len(m.Answer) == 0) || len(m.Extra) != len(q.Extra) {
				t.Fatalf("%d bytes offered, %d needed: got\n%v", offered, whole.Size, m)
			}
			largest = max(largest, len(packet))
		}
		if largest != limit {
			t.Errorf("%d bytes offered: the largest reply has %d", offered, largest)
		}
	}
}

func FuzzRespond(f *testing.F) {
	for _, prefix := range []string{"", "example.com.", "_charter.", "_nsize-5000_example.", "a._a" + strings.Repeat("b", 25) + "a."} {
		f.Add(pack(f, question(prefix, dns.TypeTXT)), false)
		f.Add(pack(f, question(prefix, dns.TypeSOA)), true)
	}
	w := newWorker(f, routetest.Map{})
	f.Fuzz(func(t *testing.T, packet []byte, tcp bool) {
		reply, _ := w.respond(packet, tcp, false)
		if reply == nil {
			return
		}
		m := unpack(t, reply)
		if !m.Response || !bytes.Equal(reply[:2], packet[:2]) || m.Rcode == dns.RcodeNameError || !tcp && len(reply) > route.MaxDatagram {
			t.Errorf("got %d bytes:\n%v", len(reply), m)
		}
	})
}

type fixedMap struct {
	route.Map
	answer []byte
}

func (m fixedMap) AppendAnswer(b []byte, _ string) ([]byte, error) {
	return append(b, m.answer...), nil
}

// BenchmarkRespond measures what the front adds to a lookup, apart from the socket.
func BenchmarkRespond(b *testing.B) {
	w := newWorker(b, fixedMap{answer: routetest.Answer("example.com")})
	packet := pack(b, question("www.example.com.", dns.TypeTXT))
	b.ReportAllocs()
	for b.Loop() {
		if reply, _ := w.respond(packet, false, false); len(reply) < 900 {
			b.Fatal("no answer")
		}
	}
}
