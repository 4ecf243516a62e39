package mapcheck

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
)

const plainDatagram = 512

func (w *dnsWay) ownChecks() []check {
	return []check{
		{"udp", func(ctx context.Context) (string, error) { return w.checkTransport(ctx, false) }, false},
		{"tcp", func(ctx context.Context) (string, error) { return w.checkTransport(ctx, true) }, false},
		{"truncation", w.checkTruncation, false},
		{"plain-name", w.checkPlainName, false},
		{"case", w.checkCase, false},
		{"nodata", w.checkNoData, false},
		{"one-record", w.checkOneRecord, false},
	}
}

// sampleName is the question that a client would put for the sample.
func (w *dnsWay) sampleName() string { return w.Zone.Spell(answerFor(w.sample))[0] }

func (w *dnsWay) verifyReply(ctx context.Context, name string, r *dnsReply) error {
	payload, err := r.payload()
	if errors.Is(err, route.ErrNotFound) && len(w.Zone.Spell(answerFor(name))) > 1 {
		return nil // an alias need not be known
	}
	if err == nil {
		_, err = w.verify(ctx, name, payload)
	}
	return err
}

func (w *dnsWay) checkTransport(ctx context.Context, tcp bool) (string, error) {
	r, err := w.exchange(ctx, query{w.sampleName(), dnsmessage.TypeTXT, tcp, true})
	switch {
	case err != nil && ctx.Err() != nil:
		return "", err
	case err != nil: // the server is there, so this is a fault
		return "", errors.New(err.Error())
	case r.Truncated && !tcp:
		return "a truncated reply", nil
	}
	return fmt.Sprintf("an answer in %d bytes", r.size), w.verifyReply(ctx, w.sample, r)
}

func (w *dnsWay) checkTruncation(ctx context.Context) (string, error) {
	questions := []route.Question{answerFor(w.sample)}
	for _, h := range w.blobs {
		questions = append(questions, blobFor(h))
	}
	truncated := 0
	for _, q := range questions {
		for _, limit := range []int{plainDatagram, route.MaxDatagram} {
			r, err := w.exchange(ctx, query{w.Zone.Spell(q)[0], dnsmessage.TypeTXT, false, limit > plainDatagram})
			switch {
			case err != nil:
				return "", err
			case r.size > limit:
				return "", fmt.Errorf("a datagram has %d bytes where %d were offered", r.size, limit)
			case r.Truncated:
				truncated++
			case r.RCode == dnsmessage.RCodeSuccess && len(r.records()) == 0:
				return "", errors.New("a datagram lacks its record and is not marked as truncated")
			}
		}
	}
	if truncated == 0 {
		return "", skipError("every reply fits 512 bytes")
	}
	return fmt.Sprintf("replies marked: %d", truncated), nil
}

// plainName returns a name that the charter covers, and its question with dots.
func (w *dnsWay) plainName() (name, question string, err error) {
	name, question = "a.b."+w.sample, "a.b."+w.sample+"."
	if strings.HasPrefix(name[strings.LastIndexByte(name, '.')+1:], "_") {
		question += "_e."
	}
	if question += string(w.Zone); len(question) > names.MaxLength {
		err = skipError("the charter's names are too long to stand before the zone")
	}
	return name, question, err
}

func (w *dnsWay) checkPlainName(ctx context.Context) (string, error) {
	name, question, err := w.plainName()
	if err != nil {
		return "", err
	}
	r, err := w.resolve(ctx, question, dnsmessage.TypeTXT)
	if err != nil {
		return "", err
	}
	return "an answer at " + question, w.verifyReply(ctx, name, r)
}

func (w *dnsWay) checkCase(ctx context.Context) (string, error) {
	mixed := []byte(w.sampleName())
	for i := 0; i < len(mixed); i += 2 {
		mixed[i] = strings.ToUpper(string(mixed[i]))[0]
	}
	r, err := w.resolve(ctx, string(mixed), dnsmessage.TypeTXT)
	if err != nil {
		return "", err
	}
	if len(r.Questions) != 1 || r.Questions[0].Name.String() != string(mixed)+"." {
		return "", fmt.Errorf("the reply does not repeat %s letter for letter", mixed)
	}
	return "it is ignored, and echoed", w.verifyReply(ctx, w.sample, r)
}

// checkNoData asks what a resolver that minimises its questions does on the way down.
func (w *dnsWay) checkNoData(ctx context.Context) (string, error) {
	_, question, err := w.plainName()
	if err != nil {
		return "", err
	}
	queries := []query{{name: "_x." + string(w.Zone), kind: dnsmessage.TypeTXT}}
	for name := question; name != string(w.Zone); name = names.Parent(name) {
		queries = append(queries, query{name: name, kind: dnsmessage.TypeA}, query{name: name, kind: dnsmessage.TypeNS})
	}
	for _, q := range queries {
		r, err := w.resolve(ctx, q.name, q.kind)
		switch {
		case err != nil:
		case r.RCode != dnsmessage.RCodeSuccess:
			err = r.codeError()
		case slices.ContainsFunc(r.Answers, hasType(q.kind)):
			err = errors.New("it has a record")
		case !slices.ContainsFunc(r.Authorities, hasType(dnsmessage.TypeSOA)):
			err = errors.New("the reply has no SOA")
		}
		if err != nil {
			return "", fmt.Errorf("%s at %s: %w", strings.TrimPrefix(q.kind.String(), "Type"), q.name, err)
		}
	}
	return fmt.Sprintf("%d questions on the way down", len(queries)), nil
}

func hasType(t dnsmessage.Type) func(dnsmessage.Resource) bool {
	return func(rr dnsmessage.Resource) bool { return rr.Header.Type == t }
}

func (w *dnsWay) checkOneRecord(ctx context.Context) (string, error) {
	for _, q := range []route.Question{answerFor(w.sample), {Kind: route.Charter}, blobFor(w.blobs[len(w.blobs)-1])} {
		name := w.Zone.Spell(q)[0]
		r, err := w.resolve(ctx, name, dnsmessage.TypeTXT)
		if err != nil {
			return "", err
		}
		if n := len(r.records()); n != 1 {
			return "", fmt.Errorf("%s has %d TXT records", name, n)
		}
	}
	return "for an answer, the charter and a blob", nil
}
