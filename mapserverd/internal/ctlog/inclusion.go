package ctlog

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
)

// An Inclusion proves to anyone that a head has an entry.
type Inclusion struct {
	Index     int64            `json:"index"`
	LeafInput []byte           `json:"leaf_input"`
	Path      tlog.RecordProof `json:"path"`
}

// Include fetches the proof for one entry of head.
func (r *Reader) Include(ctx context.Context, head Head, index int64) (*Inclusion, error) {
	if index < 0 || index >= head.Size {
		return nil, fmt.Errorf("a log of %d entries has no entry %d", head.Size, index)
	}
	p, err := r.prefix(ctx, head, index+1)
	if err != nil {
		return nil, retryable(ctx, err)
	}
	return &Inclusion{index, p.last.LeafInput(), p.path}, nil
}

// Check returns the entry's timestamp if head has it. Unless leaf is nil, that must be
// its certificate or precertificate.
func (in *Inclusion) Check(head Head, leaf []byte) (timestamp uint64, err error) {
	if tlog.CheckRecord(in.Path, head.Size, head.Root, in.Index, tlog.RecordHash(in.LeafInput)) != nil {
		return 0, errors.New("the entry is not under the log's head")
	}
	e, err := ctentry.ParseLeafInput(in.LeafInput)
	if err != nil {
		return 0, err
	}
	same := leaf == nil || bytes.Equal(leaf, e.Certificate)
	if leaf != nil && e.Precert {
		_, same = matchTBS(leaf, e.TBS)
	}
	if !same {
		return 0, errors.New("the entry has another certificate")
	}
	return e.Timestamp, nil
}
