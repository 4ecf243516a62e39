package dnsfront

import (
	"errors"
	"math"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
)

const (
	typeIXFR dnsmessage.Type = 251
	// anyHINFO is what a question for all types gets (RFC 8482), as it serves mostly
	// to amplify attacks.
	anyHINFO = "\x07RFC8482\x00"
)

// A worker turns queries into replies, one at a time and in the same buffers.
type worker struct {
	zone    *zone
	req     request
	reply   reply
	payload []byte
}

// respond returns the reply to a packet, or nil if it deserves none. The reply is
// good until the next call. If limited, the map is not asked and the client is sent to TCP.
func (w *worker) respond(packet []byte, tcp, limited bool) ([]byte, Event) {
	e := Event{TCP: tcp}
	var ok bool
	if e.RCode, ok = w.req.parse(packet); !ok {
		return nil, e
	}
	w.reply.start(&w.req)
	switch {
	case e.RCode != dnsmessage.RCodeSuccess:
	case limited:
		w.reply.truncate()
	default:
		e.RCode = w.addRecords(&e)
	}
	limit := w.req.datagram
	if tcp {
		limit = math.MaxUint16
	}
	reply := w.reply.finish(&w.req, e.RCode, limit)
	e.Truncated, e.Size = w.reply.flags&flagTruncated != 0, len(reply)
	return reply, e
}

func (w *worker) addRecords(e *Event) dnsmessage.RCode {
	z, name, t := w.zone, w.req.lowerName(), w.req.question.Type
	if w.req.question.Class != dnsmessage.ClassINET || !names.Within(name, string(z.name)) ||
		t == dnsmessage.TypeAXFR || t == typeIXFR {
		return dnsmessage.RCodeRefused
	}
	w.reply.flags |= flagAuthoritative
	switch {
	case t == dnsmessage.TypeALL:
		w.reply.add(answerSection, 0, dnsmessage.TypeHINFO, zoneTTL, []byte(anyHINFO))
	case name == string(z.name):
		for _, data := range z.own[t] {
			w.reply.add(answerSection, 0, t, zoneTTL, data)
		}
	case t == dnsmessage.TypeTXT:
		if q, ok := z.name.Parse(name); ok {
			return w.ask(q, e)
		}
	}
	if len(w.reply.b) == w.reply.records {
		w.reply.add(authoritySection, len(name)-len(z.name), dnsmessage.TypeSOA, zoneTTL, z.soa)
	}
	return dnsmessage.RCodeSuccess
}

// ask adds the map's reply to a question.
func (w *worker) ask(q route.Question, e *Event) dnsmessage.RCode {
	payload, err := w.zone.responder.Append(w.payload[:0], q)
	if err == nil && len(payload) > route.MaxTXT {
		err = route.ErrTooLarge
	}
	e.Kind, e.Err = q.Kind, err
	ttl := w.zone.ttl
	switch {
	case err != nil:
		notice := route.Notice(err)
		if notice == "" {
			return dnsmessage.RCodeServerFailure
		}
		payload = append(w.payload[:0], notice...)
		if errors.Is(err, route.ErrNotFound) {
			ttl = 0 // another front end may have it, and this one soon
		}
	case q.Kind == route.Blob:
		ttl = uint32(route.BlobTTL / time.Second)
	}
	w.payload = payload
	w.reply.addTXT(ttl, payload)
	return dnsmessage.RCodeSuccess
}
