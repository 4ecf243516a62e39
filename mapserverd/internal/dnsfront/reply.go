package dnsfront

import (
	"bytes"
	"encoding/binary"
	"slices"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/internal/route"
)

// The layout of a message (RFC 1035, section 4.1).
const (
	headerSize = 12
	optSize    = 11

	flagResponse      = 1 << 15
	flagAuthoritative = 1 << 10
	flagTruncated     = 1 << 9
	flagRecursion     = 1 << 8
	flagNoChecking    = 1 << 4
)

// A section is known by the place of its count in the header.
type section int

const (
	questionSection section = 4 + 2*iota
	answerSection
	authoritySection
	additionalSection
)

// A reply is a message under construction. Each of its records belongs to the
// question's name or to the end of it, so it is written without a library's table
// of names, and with no text form that raw bytes would have to survive.
type reply struct {
	b       []byte
	flags   uint16
	records int // where they begin
}

// start begins the reply to a request, and echoes the question letter for letter.
func (r *reply) start(req *request) {
	r.b = append(binary.BigEndian.AppendUint16(r.b[:0], req.header.ID), make([]byte, headerSize-2)...)
	r.flags = flagResponse | uint16(req.header.OpCode)<<11
	if req.header.RecursionDesired {
		r.flags |= flagRecursion
	}
	if req.header.CheckingDisabled {
		r.flags |= flagNoChecking
	}
	if req.asked {
		r.b = appendName(r.b, req.name())
		r.b = binary.BigEndian.AppendUint16(r.b, uint16(req.question.Type))
		r.b = binary.BigEndian.AppendUint16(r.b, uint16(req.question.Class))
		r.b[questionSection+1] = 1
	}
	r.records = len(r.b)
}

// record begins a record of size bytes. Its owner is the question's name less its
// first skip bytes.
func (r *reply) record(s section, skip int, t dnsmessage.Type, ttl uint32, size int) {
	r.b[s+1]++
	r.b = binary.BigEndian.AppendUint16(r.b, 0xc000|uint16(headerSize+skip))
	r.b = binary.BigEndian.AppendUint16(r.b, uint16(t))
	r.b = binary.BigEndian.AppendUint16(r.b, uint16(dnsmessage.ClassINET))
	r.b = binary.BigEndian.AppendUint32(r.b, ttl)
	r.b = binary.BigEndian.AppendUint16(r.b, uint16(size))
}

func (r *reply) add(s section, skip int, t dnsmessage.Type, ttl uint32, data []byte) {
	r.record(s, skip, t, ttl, len(data))
	r.b = append(r.b, data...)
}

// addTXT adds one record of many strings. Several records would be reordered.
func (r *reply) addTXT(ttl uint32, payload []byte) {
	r.record(answerSection, 0, dnsmessage.TypeTXT, ttl, len(payload)+(len(payload)+254)/255)
	for s := range slices.Chunk(payload, 255) {
		r.b = append(append(r.b, byte(len(s))), s...)
	}
}

// truncate drops the records, and tells the client to use TCP.
func (r *reply) truncate() {
	r.flags |= flagTruncated
	r.b = r.b[:r.records]
	clear(r.b[answerSection:headerSize])
}

// finish completes the reply, truncated if it would have more than limit bytes.
func (r *reply) finish(req *request, rcode dnsmessage.RCode, limit int) []byte {
	if req.edns {
		limit -= optSize
	}
	if len(r.b) > limit {
		r.truncate()
	}
	if req.edns {
		var dnssecOK byte
		if req.dnssecOK {
			dnssecOK = 0x80
		}
		r.b = append(r.b, 0, 0, byte(dnsmessage.TypeOPT), route.MaxDatagram>>8, route.MaxDatagram&0xff, byte(rcode>>4), 0, dnssecOK, 0, 0, 0)
		r.b[additionalSection+1] = 1
	}
	binary.BigEndian.PutUint16(r.b[2:], r.flags|uint16(rcode&0xf))
	return r.b
}

// appendName appends a name that is spelled without the final dot.
func appendName(b, name []byte) []byte {
	for len(name) > 0 {
		var label []byte
		label, name, _ = bytes.Cut(name, []byte("."))
		b = append(append(b, byte(len(label))), label...)
	}
	return append(b, 0)
}
