package dnsfront

import (
	"errors"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/internal/route"
)

const (
	rcodeBadVersion dnsmessage.RCode = 16
	// plainDatagram is what a client without EDNS0 can take.
	plainDatagram = 512
)

// A request is what matters of a query.
type request struct {
	header   dnsmessage.Header
	question dnsmessage.Question
	asked    bool // there is a question to echo
	edns     bool
	dnssecOK bool
	datagram int // the largest reply over UDP
}

// parse reads a query, and returns the error code that it has earned so far. It
// reports false for what must get no reply, lest two servers answer each other.
func (r *request) parse(packet []byte) (rcode dnsmessage.RCode, ok bool) {
	var p dnsmessage.Parser
	var err error
	*r = request{datagram: plainDatagram}
	if r.header, err = p.Start(packet); err != nil || r.header.Response {
		return 0, false
	}
	r.question, err = p.Question()
	r.asked = err == nil
	switch {
	case r.header.OpCode != 0:
		return dnsmessage.RCodeNotImplemented, true
	case !r.asked, !errors.Is(p.SkipQuestion(), dnsmessage.ErrSectionDone),
		p.SkipAllAnswers() != nil, p.SkipAllAuthorities() != nil:
		return dnsmessage.RCodeFormatError, true
	}
	return r.parseEDNS(&p), true
}

func (r *request) parseEDNS(p *dnsmessage.Parser) (rcode dnsmessage.RCode) {
	for {
		h, err := p.AdditionalHeader()
		if errors.Is(err, dnsmessage.ErrSectionDone) {
			return rcode
		}
		if err != nil || p.SkipAdditional() != nil {
			return dnsmessage.RCodeFormatError
		}
		if h.Type != dnsmessage.TypeOPT {
			continue
		}
		if r.edns || h.Name.Length != 1 {
			return dnsmessage.RCodeFormatError
		}
		r.edns, r.dnssecOK = true, h.DNSSECAllowed()
		r.datagram = min(max(int(h.Class), plainDatagram), route.MaxDatagram)
		if version := byte(h.TTL >> 16); version != 0 {
			rcode = rcodeBadVersion
		}
	}
}

// name returns the question's name as it was spelled, without the final dot.
func (r *request) name() []byte { return r.question.Name.Data[:r.question.Name.Length-1] }

// lowerName is name in lower case. DNS folds only ASCII.
func (r *request) lowerName() string {
	var buf [len(r.question.Name.Data)]byte
	lower := buf[:copy(buf[:], r.name())]
	for i, c := range lower {
		if 'A' <= c && c <= 'Z' {
			lower[i] = c + 'a' - 'A'
		}
	}
	return string(lower)
}
