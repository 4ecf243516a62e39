// Package gossip is how a client hands the heads that it has seen to an auditor,
// which can then tell if a map has shown that client a view of its own. The client
// POSTs the result of Marshal to the auditor's URL, and the auditor calls Parse.
//
//	Gossip ::= SEQUENCE { version INTEGER (1), heads SEQUENCE OF OCTET STRING }
//
// Each head is as the map signed it, and so names no domain. Which map it is from
// shows in its signatures.
package gossip

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
)

const version = 1

const (
	// ContentType is that of a request's body.
	ContentType = "application/octet-stream"
	// MaxHeads is the most in one message.
	MaxHeads = 1024
	// MaxSize holds that many with four signatures each.
	MaxSize = 384 << 10
)

// Marshal encodes at most MaxHeads signed heads.
func Marshal(heads [][]byte) []byte {
	return der.Wrap(der.AppendList(der.AppendUint(nil, version), heads), 0, der.Sequence)
}

// Parse returns the heads in a message. It checks their form, and no signature.
func Parse(message []byte) ([][]byte, error) {
	if len(message) > MaxSize {
		return nil, fmt.Errorf("bad gossip: it is larger than %d bytes", MaxSize)
	}
	r := der.NewReader(message)
	in := r.Enter(der.Sequence, "gossip")
	r.Version(version)
	heads := r.List(MaxHeads, "heads")
	r.Leave(in)
	if err := r.Close(); err != nil {
		return nil, fmt.Errorf("bad gossip: %w", err)
	}
	for i, head := range heads {
		if _, err := wire.ParseHead(head); err != nil {
			return nil, fmt.Errorf("bad gossip: item %d: %w", i+1, err)
		}
	}
	return heads, nil
}

// Compact sorts heads by revision and drops repeats. Their order then tells nothing
// of when they were fetched.
func Compact(heads [][]byte) [][]byte {
	return slices.CompactFunc(slices.SortedFunc(slices.Values(heads), bytes.Compare), bytes.Equal)
}

// Read returns the heads that clients have kept in a cache folder.
func Read(dir *clientcache.Dir) ([][]byte, error) {
	heads, err := dir.Heads()
	return Compact(heads), err
}
