package mapcheck

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"strings"

	"github.com/miekg/dns"
	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/internal/route"
)

const udpTries = 2

type dnsWay struct {
	*probe
	noTCP bool // it has failed, so it is tried only for what UDP cannot carry
}

func newDNSWay(cfg *Config, heads headSet) *dnsWay {
	w := new(dnsWay)
	w.probe = &probe{Config: cfg, get: w.ask, heads: heads}
	return w
}

type query struct {
	name string // without the final dot
	kind dnsmessage.Type
	tcp  bool
	edns bool
}

type dnsReply struct {
	dnsmessage.Message
	size int
}

func (w *dnsWay) ask(ctx context.Context, q route.Question) (payload []byte, err error) {
	for _, name := range w.Zone.Spell(q) {
		var r *dnsReply
		if r, err = w.resolve(ctx, name, dnsmessage.TypeTXT); err != nil {
			return nil, err
		}
		if r.RCode == dnsmessage.RCodeServerFailure || r.RCode == dnsmessage.RCodeRefused {
			return nil, unreachableError{r.codeError()}
		}
		if payload, err = r.payload(); !errors.Is(err, route.ErrNotFound) {
			break
		}
	}
	return payload, err
}

// resolve prefers TCP, where no reply is lost or cut short.
func (w *dnsWay) resolve(ctx context.Context, name string, kind dnsmessage.Type) (*dnsReply, error) {
	if !w.noTCP {
		if r, err := w.exchange(ctx, query{name, kind, true, true}); !errors.As(err, new(unreachableError)) {
			return r, err
		}
	}
	r, err := w.exchange(ctx, query{name, kind, false, true})
	if err == nil && r.Truncated {
		return w.exchange(ctx, query{name, kind, true, true})
	}
	w.noTCP = err == nil
	return r, err
}

func (w *dnsWay) exchange(ctx context.Context, q query) (*dnsReply, error) {
	name, err := dnsmessage.NewName(q.name + ".")
	if err != nil {
		return nil, err
	}
	m := dnsmessage.Message{Header: dnsmessage.Header{ID: dns.Id(), RecursionDesired: true},
		Questions: []dnsmessage.Question{{Name: name, Type: q.kind, Class: dnsmessage.ClassINET}}}
	if q.edns {
		m.Additionals = []dnsmessage.Resource{{Body: &dnsmessage.OPTResource{},
			Header: dnsmessage.ResourceHeader{Name: dnsmessage.MustNewName("."), Class: route.MaxDatagram}}}
	}
	packed, err := m.Pack()
	if err != nil {
		return nil, err
	}
	raw, err := w.send(ctx, packed, q.tcp)
	for try := 1; err != nil && !q.tcp && try < udpTries; try++ {
		raw, err = w.send(ctx, packed, false)
	}
	if err != nil {
		return nil, unreachableError{err}
	}
	r := &dnsReply{size: len(raw)}
	if err := r.Unpack(raw); err != nil {
		return nil, fmt.Errorf("the DNS reply is malformed: %w", err)
	}
	if !r.Response || r.ID != m.ID {
		return nil, errors.New("the DNS reply is to another question")
	}
	return r, nil
}

func (w *dnsWay) send(ctx context.Context, packed []byte, tcp bool) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, w.Timeout)
	defer cancel()
	network := "udp"
	if tcp {
		network = "tcp"
	}
	conn, err := new(net.Dialer).DialContext(ctx, network, w.Resolver)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	framed := dns.Conn{Conn: conn, UDPSize: math.MaxUint16} // to see a datagram that is too large
	if _, err := framed.Write(packed); err != nil {
		return nil, err
	}
	raw, err := framed.ReadMsgHeader(nil)
	if err != nil && ctx.Err() != nil {
		err = fmt.Errorf("no reply from %s in time", w.Resolver)
	}
	return raw, err
}

func (r *dnsReply) codeError() error {
	return fmt.Errorf("the DNS reply has the code %d (%s)", r.RCode, dns.RcodeToString[int(r.RCode)])
}

// records returns the TXT records, each with its strings joined.
func (r *dnsReply) records() (records [][]byte) {
	for _, rr := range r.Answers {
		if txt, ok := rr.Body.(*dnsmessage.TXTResource); ok {
			records = append(records, []byte(strings.Join(txt.TXT, "")))
		}
	}
	return records
}

// payload returns the first TXT record. That there is no other is a check of its own.
func (r *dnsReply) payload() ([]byte, error) {
	records := r.records()
	switch {
	case r.RCode != dnsmessage.RCodeSuccess:
		return nil, r.codeError()
	case len(records) == 0:
		return nil, errors.New("the DNS reply has no TXT record")
	}
	return records[0], route.ParseNotice(records[0])
}
