package fetch

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/internal/route"
)

// A query asks for the TXT record at a name.
type query struct {
	name   string // with the final dot
	packed []byte // with an ID of zero
}

func newQuery(name string) (query, error) {
	q := query{name: name + "."}
	owner, err := dnsmessage.NewName(q.name)
	if err != nil {
		return query{}, fmt.Errorf("cannot ask for %s: %w", name, err)
	}
	m := dnsmessage.Message{
		Header:    dnsmessage.Header{RecursionDesired: true},
		Questions: []dnsmessage.Question{{Name: owner, Type: dnsmessage.TypeTXT, Class: dnsmessage.ClassINET}},
		Additionals: []dnsmessage.Resource{{
			Header: dnsmessage.ResourceHeader{Name: dnsmessage.MustNewName("."), Class: route.MaxDatagram},
			Body:   &dnsmessage.OPTResource{},
		}},
	}
	if q.packed, err = m.Pack(); err != nil {
		return query{}, fmt.Errorf("cannot ask for %s: %w", name, err)
	}
	return q, nil
}

// padded returns the query with EDNS padding up to a multiple of 128 bytes (RFC
// 8467), so that its size tells little about the name once it is encrypted.
func (q query) padded() query {
	const block, paddingOption, optionHeader = 128, 12, 4
	fill := (block - (len(q.packed)+optionHeader)%block) % block
	b := slices.Clone(q.packed[:len(q.packed)-2]) // it ends with the length of an empty OPT record
	for _, field := range []int{optionHeader + fill, paddingOption, fill} {
		b = binary.BigEndian.AppendUint16(b, uint16(field))
	}
	return query{q.name, append(b, make([]byte, fill)...)}
}

// append appends the query to b under an ID.
func (q query) append(b []byte, id uint16) []byte {
	return append(append(b, byte(id>>8), byte(id)), q.packed[2:]...)
}

// match reports whether a message replies to the query that went out under id.
func (q query) match(reply []byte, id uint16) (ok, truncated bool) {
	var p dnsmessage.Parser
	h, err := p.Start(reply)
	if err != nil || h.ID != id || !h.Response || h.OpCode != 0 {
		return false, false
	}
	asked, err := p.Question()
	if errors.Is(err, dnsmessage.ErrSectionDone) {
		// Some servers leave the question out of a reply that holds nothing.
		return h.Truncated || h.RCode != dnsmessage.RCodeSuccess, h.Truncated
	}
	return err == nil && asked.Type == dnsmessage.TypeTXT && asked.Class == dnsmessage.ClassINET &&
		strings.EqualFold(asked.Name.String(), q.name), h.Truncated
}

// served reports whether the resolver took up the question, whatever it found.
func served(reply []byte) bool {
	h, err := new(dnsmessage.Parser).Start(reply)
	return err == nil && !h.Truncated &&
		(h.RCode == dnsmessage.RCodeSuccess || h.RCode == dnsmessage.RCodeServerFailure || h.RCode == dnsmessage.RCodeNameError)
}

// readRecord returns the strings of a reply's one TXT record, joined. Its owner
// does not matter: a zone may be an alias of another, and the bytes prove themselves.
func readRecord(reply []byte) ([]byte, error) {
	var p dnsmessage.Parser
	h, err := p.Start(reply)
	switch {
	case err != nil:
		return nil, malformed(err)
	case h.RCode != dnsmessage.RCodeSuccess:
		return nil, rcodeError(h.RCode)
	case h.Truncated:
		return nil, errors.New("the DNS reply is truncated even over TCP")
	}
	if err := p.SkipAllQuestions(); err != nil {
		return nil, malformed(err)
	}
	record, records := make([]byte, 0, len(reply)), 0
	for {
		rh, err := p.AnswerHeader()
		if errors.Is(err, dnsmessage.ErrSectionDone) {
			break
		}
		var txt dnsmessage.TXTResource
		if err == nil && rh.Type == dnsmessage.TypeTXT {
			txt, err = p.TXTResource()
			records++
		} else if err == nil {
			err = p.SkipAnswer()
		}
		if err != nil {
			return nil, malformed(err)
		}
		for _, s := range txt.TXT {
			record = append(record, s...)
		}
	}
	switch records {
	case 0:
		return nil, errors.New("the DNS reply has no TXT record")
	case 1:
		return record, nil
	}
	return nil, fmt.Errorf("the DNS reply has %d TXT records where a map sends one", records)
}

func malformed(err error) error { return fmt.Errorf("the DNS reply is malformed: %w", err) }

func rcodeError(code dnsmessage.RCode) error {
	switch code {
	case dnsmessage.RCodeFormatError:
		return errors.New("the resolver did not understand the question (FORMERR)")
	case dnsmessage.RCodeServerFailure:
		return errors.New("the resolver got no answer from the map (SERVFAIL)")
	case dnsmessage.RCodeNameError:
		return errors.New("the resolver finds no map in that zone (NXDOMAIN)")
	case dnsmessage.RCodeRefused:
		return errors.New("the resolver refused the question (REFUSED)")
	}
	return fmt.Errorf("the resolver replied with error code %d", code)
}
