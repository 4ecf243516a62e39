package ctlog

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/url"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
)

// rfc6962 speaks the JSON interface of RFC 6962, section 4.
type rfc6962 struct{ *fetcher }

func (l rfc6962) signedHead(ctx context.Context) ([]byte, error) {
	return l.small(ctx, "ct/v1/get-sth")
}

func (l rfc6962) records(ctx context.Context, _ Head, from, to int64) ([]record, error) {
	records := make([]record, 0, to-from)
	for next, budget := from, int64(maxEntries); next < to; next = from + int64(len(records)) {
		path := fmt.Sprintf("ct/v1/get-entries?start=%d&end=%d", next, to-1)
		err := l.get(ctx, path, budget, func(body []byte) error {
			got, err := parseEntries(body, int(to-next))
			if err == nil {
				records, budget = append(records, got...), budget-int64(len(body))
			}
			return err
		})
		if err != nil {
			return records, err
		}
	}
	return records, nil
}

// parseEntries returns from one to limit entries of a get-entries reply.
func parseEntries(body []byte, limit int) ([]record, error) {
	reply := struct {
		Entries entryList `json:"entries"`
	}{entryList{limit: limit}}
	if err := json.Unmarshal(body, &reply); err != nil {
		return nil, err
	}
	if len(reply.Entries.records) == 0 {
		return nil, errNoEntry
	}
	return reply.Entries.records, nil
}

// An entryList drops entries past its limit as it goes, so that a reply of
// millions of empty ones takes no memory.
type entryList struct {
	records []record
	limit   int
}

func (l *entryList) UnmarshalJSONFrom(d *jsontext.Decoder) error {
	if d.PeekKind() != '[' {
		return d.SkipValue()
	}
	_, err := d.ReadToken()
	for err == nil && d.PeekKind() != ']' {
		if len(l.records) == l.limit {
			err = d.SkipValue()
			continue
		}
		var fields struct {
			LeafInput []byte     `json:"leaf_input"`
			ExtraData base64Text `json:"extra_data"`
		}
		if err = json.UnmarshalDecode(d, &fields); err == nil {
			l.records = append(l.records, newRecord(fields.LeafInput, fields.ExtraData))
		}
	}
	if err == nil {
		_, err = d.ReadToken()
	}
	return err
}

// base64Text is a JSON string that is not decoded yet.
type base64Text []byte

func (t *base64Text) UnmarshalText(text []byte) error {
	*t = append([]byte(nil), text...)
	return nil
}

func newRecord(leafInput, extra []byte) record {
	rec := record{hash: tlog.RecordHash(leafInput), extra: extra}
	rec.Entry, rec.leafErr = ctentry.ParseLeafInput(leafInput)
	if rec.Precert {
		rec.Certificate = firstCertificate(extra)
	}
	return rec
}

// firstCertificate decodes the precertificate at the start of extra_data and
// leaves the chain alone. It returns nil if there is none.
func firstCertificate(extra []byte) []byte {
	var size [3]byte
	if len(extra) < 4 {
		return nil
	}
	if _, err := base64.StdEncoding.Decode(size[:], extra[:4]); err != nil {
		return nil
	}
	n := int(size[0])<<16 | int(size[1])<<8 | int(size[2])
	der, err := base64.StdEncoding.AppendDecode(nil, extra[4:min(len(extra), 4+base64.StdEncoding.EncodedLen(n))])
	if err != nil || len(der) < n {
		return nil
	}
	return der[:n:n]
}

func (rfc6962) chain(_ context.Context, rec *record) ([][]byte, error) {
	e := rec.Entry
	extra, err := base64.StdEncoding.AppendDecode(nil, rec.extra)
	if err != nil {
		return nil, damage{fmt.Errorf("extra_data: %w", err)}
	}
	if err := e.AddExtraData(extra); err != nil {
		return nil, damage{err}
	}
	return e.Chain, nil
}

// A proofReply is the reply to any request for a proof.
type proofReply struct {
	Index       int64       `json:"leaf_index"`
	Path        []hashBytes `json:"audit_path"`
	Consistency []hashBytes `json:"consistency"`
}

func (l rfc6962) proof(ctx context.Context, path string, limit int64) (reply proofReply, err error) {
	err = l.get(ctx, "ct/v1/"+path, limit, func(body []byte) error {
		reply = proofReply{}
		return json.Unmarshal(body, &reply)
	})
	return reply, err
}

func hashes(list []hashBytes) []tlog.Hash {
	out := make([]tlog.Hash, len(list))
	for i, h := range list {
		out[i] = h
	}
	return out
}

func (l rfc6962) proveTree(ctx context.Context, head Head, size int64) (tlog.TreeProof, error) {
	reply, err := l.proof(ctx, fmt.Sprintf("get-sth-consistency?first=%d&second=%d", size, head.Size), maxSmall)
	return hashes(reply.Consistency), err
}

func (l rfc6962) proveRecord(ctx context.Context, head Head, index int64, leaf tlog.Hash) (tlog.RecordProof, error) {
	reply, err := l.proof(ctx, fmt.Sprintf("get-proof-by-hash?hash=%s&tree_size=%d", url.QueryEscape(leaf.String()), head.Size), maxSmall)
	if err == nil && reply.Index != index || refused(err) {
		// The same leaf may be in the log twice. Not every log serves this route.
		byHash := err
		reply, err = l.proof(ctx, fmt.Sprintf("get-entry-and-proof?leaf_index=%d&tree_size=%d", index, head.Size), 1<<20)
		if refused(err) && byHash != nil {
			err = byHash
		}
	}
	return hashes(reply.Path), err
}
