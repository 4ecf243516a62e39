package audit

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
)

// logEvidence is what a CT log has signed, and for an omission what the map answers.
type logEvidence struct {
	Key   []byte           `json:"key"`
	Head  []byte           `json:"head,omitempty"` // of Entry; for an omission it is the one that the map cites
	Entry *ctlog.Inclusion `json:"entry,omitempty"`
	Ahead []byte           `json:"ahead,omitempty"` // an early head that the map had not read to its end

	Chain  [][]byte `json:"chain,omitempty"` // from the leaf up
	Root   []byte   `json:"root,omitempty"`
	Name   string   `json:"name,omitempty"`
	Answer []byte   `json:"answer,omitempty"`
}

// citedHead returns the log's signed head in a map's claim, or nil.
func citedHead(cursor []byte) []byte {
	var head ctlog.Head
	_ = json.Unmarshal(cursor, &head) // the caller checks the signature
	return head.Signed
}

// keepBlobs fetches blobs from the map, and adds each to e.
func (m *subject) keepBlobs(ctx context.Context, e *evidence) blobs {
	return func(h wire.Hash) ([]byte, error) {
		if blob, err := e.blob(h); err == nil {
			return blob, nil
		}
		blob, err := m.get(ctx, route.Question{Kind: route.Blob, Hash: h}.Path(), maxBlob)
		if err == nil {
			blob, err = wire.Inflate(blob, maxBlob)
		}
		if err != nil || wire.Sum(blob) != h {
			return nil, errors.Join(errors.New("the map does not serve the blob"), err)
		}
		e.Blobs = append(e.Blobs, blob)
		return blob, nil
	}
}

func (e *evidence) blob(h wire.Hash) ([]byte, error) {
	if i := slices.IndexFunc(e.Blobs, func(blob []byte) bool { return wire.Sum(blob) == h }); i >= 0 {
		return e.Blobs[i], nil
	}
	return nil, fmt.Errorf("it lacks the blob %v", h)
}

// gatherOmission asks the log to prove the entry, and the map to prove its absence. It
// leaves e as it was unless that makes a proof.
func (m *subject) gatherOmission(ctx context.Context, e *evidence, s *source, log engine.Log, entry ctlog.Entry, c *admit.Certificate) {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	cited, err := s.reader.ParseHead(citedHead(log.Cursor))
	if err != nil || e.Sealed == nil {
		return
	}
	inclusion, err := s.reader.Include(ctx, cited, entry.Index)
	if err != nil {
		return
	}
	x := exhibit{evidence: new(*e), keys: m.server.Verifiers}
	if x.rev, x.head, err = openSealed(e.Sealed, x.keys); err != nil {
		return
	}
	for _, pattern := range c.Names[:min(len(c.Names), maxNamesProbed)] {
		name, _ := names.CutWildcard(pattern)
		answer, err := m.get(ctx, route.Question{Kind: route.Answer, Name: name}.Path(), wire.MaxAnswer)
		for _, root := range m.replica.Roots() {
			if err != nil || !slices.ContainsFunc(c.Paths, func(p admit.Path) bool { return bytes.Equal(p.Anchor, root.RawSubjectPublicKeyInfo) }) {
				continue
			}
			x.Log = &logEvidence{Key: log.Key, Entry: inclusion, Chain: append([][]byte{entry.Leaf}, entry.Chain...), Root: root.Raw, Name: pattern, Answer: answer}
			if _, err := x.omitted(m.keepBlobs(ctx, x.evidence)); err == nil {
				*e = *x.evidence
				return
			}
		}
	}
}
