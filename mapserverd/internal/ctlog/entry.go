package ctlog

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
)

// An Entry is one entry of a log. Its bytes are shared with its batch and with
// other chains: do not change them, and copy what is kept for long.
//
// The caller must validate it. A log's tree covers neither the chain nor a
// precertificate's signature; if those look damaged they are fetched once more,
// and then delivered as they are.
type Entry struct {
	Index     int64
	Timestamp uint64 // in milliseconds since 1970, by the log's clock
	Precert   bool
	Leaf      []byte   // the certificate or precertificate
	Chain     [][]byte // from its signer upwards, usually to a root

	// Err says why the entry cannot be used, and then Leaf and Chain are nil.
	// Count it and go on.
	Err error
}

// A record is an entry as fetched, with no work done on its chain.
type record struct {
	ctentry.Entry
	hash    tlog.Hash
	leafErr error  // a fault in what the tree covers
	extra   []byte // an RFC 6962 log's extra_data, still in base64
}

// A damage is a fault in the part of an entry that the tree does not cover.
type damage struct{ error }

// entries turns verified records into the entries that the caller wants.
func (r *Reader) entries(ctx context.Context, head Head, start int64, records []record, want func([]byte) bool) ([]Entry, error) {
	var entries []Entry
	var again []record
	for i := range records {
		e, keep, err := r.entry(ctx, &records[i], want)
		if errors.As(e.Err, new(damage)) || e.Leaf != nil && !r.intact(e) {
			// It may have happened on the way, so look again before giving up an entry.
			if again == nil {
				if again, err = r.protocol.records(ctx, head, start, start+int64(len(records))); err != nil {
					return nil, err
				}
			}
			if again[i].hash != records[i].hash {
				return nil, fmt.Errorf("%s: entry %d does not match the signed head", r.log.URL, start+int64(i))
			}
			e, keep, err = r.entry(ctx, &again[i], want)
		}
		if err != nil {
			return nil, err
		}
		if keep {
			e.Index = start + int64(i)
			entries = append(entries, e)
		}
	}
	return entries, nil
}

func (r *Reader) entry(ctx context.Context, rec *record, want func([]byte) bool) (e Entry, keep bool, err error) {
	e = Entry{Timestamp: rec.Timestamp, Precert: rec.Precert, Err: rec.leafErr}
	if e.Err != nil {
		return e, true, nil
	}
	// This comes before want, or a swapped precertificate could hide an entry.
	var reissued bool
	if rec.Precert {
		var ok bool
		if reissued, ok = matchTBS(rec.Certificate, rec.TBS); !ok {
			e.Err = damage{errors.New("the precertificate is not the one that was logged")}
			return e, true, nil
		}
	}
	if _, ok := certs.ParseOutline(rec.Certificate); !ok {
		e.Err = errors.New("it is not a certificate")
		if rec.Precert {
			e.Err = damage{e.Err}
		}
		return e, true, nil
	}
	if want != nil && !want(rec.Certificate) {
		return Entry{}, false, nil
	}
	chain, err := r.protocol.chain(ctx, rec)
	if err == nil && rec.Precert {
		err = matchIssuer(chain, rec.IssuerKeyHash, reissued)
	}
	switch {
	case err == nil:
		e.Leaf, e.Chain = rec.Certificate, chain
	case errors.As(err, new(damage)):
		e.Err = err
	default:
		return Entry{}, false, err
	}
	return e, true, nil
}
