package ctlog

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"time"

	"golang.org/x/mod/sumdb/tlog"
)

const positionVersion = 1

// A Position is how far a log has been read. The zero value is its start.
// Encode it with Marshal, or as part of other JSON.
type Position struct {
	Next  int64       // the index of the first entry not yet read
	Head  Head        // the last verified head; zero before the first
	Range []tlog.Hash // the roots of the full subtrees that make up [0, Next), from the left
}

type storedPosition struct {
	Version int         `json:"version"`
	Next    int64       `json:"next"`
	Head    Head        `json:"head"`
	Range   []tlog.Hash `json:"range"`
}

// Marshal returns the position in the form that ParsePosition reads.
func (p Position) Marshal() []byte {
	data, _ := p.MarshalJSON() // numbers and bytes always encode
	return data
}

// ParsePosition reads what Marshal wrote.
func ParsePosition(data []byte) (p Position, err error) {
	err = p.UnmarshalJSON(data)
	return p, err
}

// MarshalJSON implements json.Marshaler.
func (p Position) MarshalJSON() ([]byte, error) {
	return json.Marshal(storedPosition{positionVersion, p.Next, p.Head, p.Range})
}

// UnmarshalJSON implements json.Unmarshaler.
func (p *Position) UnmarshalJSON(data []byte) error {
	var s storedPosition
	err := json.Unmarshal(data, &s)
	if s.Version > positionVersion || err == nil && s.Version != positionVersion {
		return fmt.Errorf("the log position has version %d, and this program reads version %d", s.Version, positionVersion)
	}
	if err != nil {
		return fmt.Errorf("the log position is damaged: %w", err)
	}
	read := Position{s.Next, s.Head, s.Range}
	if err := read.check(); err != nil {
		return err
	}
	*p = read
	return nil
}

func (p Position) check() error {
	if p.Next < 0 || p.Next > p.Head.Size || len(p.Range) != bits.OnesCount64(uint64(p.Next)) ||
		p.Next > 0 && p.Next == p.Head.Size && rootOf(p.Range) != p.Head.Root {
		return errors.New("the log position is damaged: its index, range and head disagree")
	}
	return nil
}

// PositionAt returns the position before the entry at index. With head.Size it
// skips all that the log holds.
func (r *Reader) PositionAt(ctx context.Context, head Head, index int64) (Position, error) {
	if index < 0 || index > head.Size {
		return Position{}, fmt.Errorf("index %d is outside a log of %d entries", index, head.Size)
	}
	if index == 0 {
		return Position{Head: head}, nil
	}
	p, err := r.prefix(ctx, head, index)
	if err != nil {
		return Position{}, retryable(ctx, err)
	}
	return Position{index, head, p.subtrees}, nil
}

// PositionSince returns a position before every entry logged at t or later.
//
// Timestamps are in order only to within the log's merge delay. But an entry
// that is older than t by that much was merged before t, and so was all before it.
func (r *Reader) PositionSince(ctx context.Context, head Head, t time.Time) (Position, error) {
	cutoff := uint64(max(0, t.Add(-r.log.MMD).UnixMilli()))
	pos := Position{Head: head}
	for end := head.Size; pos.Next < end; {
		mid := pos.Next + (end-pos.Next)/2
		p, err := r.prefix(ctx, head, mid+1)
		if err != nil {
			return Position{}, retryable(ctx, err)
		}
		// An entry with no readable time errs towards reading more.
		if p.last.leafErr == nil && p.last.Timestamp < cutoff {
			pos.Next, pos.Range = mid+1, p.subtrees
		} else {
			end = mid
		}
	}
	return pos, nil
}
