package casegen

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
)

func edKey(label string) ed25519.PrivateKey {
	seed := sha256.Sum256([]byte("fpki conformance " + label))
	return ed25519.NewKeyFromSeed(seed[:])
}

// A mapKey is a map's signing key, known by its label.
type mapKey string

func (k mapKey) private() ed25519.PrivateKey { return edKey("map " + string(k)) }

func (k mapKey) verifier() string {
	return must(note.NewEd25519VerifierKey(string(k)+".map.example", k.private().Public().(ed25519.PublicKey)))
}

func (k mapKey) sign(context string, body []byte) []byte {
	id := binary.BigEndian.AppendUint32(nil, must(note.NewVerifier(k.verifier())).KeyHash())
	return append(id, ed25519.Sign(k.private(), append([]byte(context), body...))...)
}

const headContext = "fpki head\x00"

// A revision is one state of a map, honest or not.
type revision struct {
	signers        []mapKey
	version        byte
	number         uint64
	time, complete time.Time
	charter        wire.Charter
	entries        map[string]*wire.Entry

	// Unless nil, these stand in for what would be computed.
	rawCharter []byte
	rawEntries map[string][]byte
	root       *tree.Hash
}

func newRevision(key mapKey, at time.Time) *revision {
	return &revision{
		signers: []mapKey{key}, version: 1, number: uint64(at.Unix()), time: at, complete: at,
		charter: wire.Charter{Salt: tree.Salt(filler(7, 16)), Public: true, Interval: time.Second},
		entries: map[string]*wire.Entry{}, rawEntries: map[string][]byte{},
	}
}

// entry returns a name's entry, and makes it and its ancestors' if need be.
func (r *revision) entry(name string) *wire.Entry {
	for _, n := range names.Path(name) {
		if r.entries[n] == nil {
			r.entries[n] = new(wire.Entry)
		}
	}
	return r.entries[name]
}

func (r *revision) encoded(name string) []byte {
	if raw := r.rawEntries[name]; raw != nil {
		return raw
	}
	e := *r.entries[name]
	e.Nested = tree.Root(r.leaves(name), 0)
	return e.Append(nil)
}

func (r *revision) key(name string) tree.Hash {
	label, _ := names.Split(name)
	return tree.Key(r.charter.Salt, label)
}

func (r *revision) leaf(name string) *tree.Leaf {
	return &tree.Leaf{Key: r.key(name), Value: sha256.Sum256(r.encoded(name))}
}

// leaves returns the tree below a name, or the top tree for "".
func (r *revision) leaves(parent string) (leaves []tree.Leaf) {
	for name := range r.entries {
		if _, above := names.Split(name); above == parent {
			leaves = append(leaves, *r.leaf(name))
		}
	}
	slices.SortFunc(leaves, func(a, b tree.Leaf) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	return leaves
}

func (r *revision) charterBlob() []byte {
	if r.rawCharter != nil {
		return r.rawCharter
	}
	return r.charter.Marshal()
}

func (r *revision) head() []byte {
	root, charter := tree.Root(r.leaves(""), 0), wire.Sum(r.charterBlob())
	if r.root != nil {
		root = *r.root
	}
	body := binary.BigEndian.AppendUint64([]byte{r.version}, r.number)
	body = binary.BigEndian.AppendUint64(body, uint64(r.time.UnixMilli()))
	body = binary.BigEndian.AppendUint64(body, uint64(r.complete.UnixMilli()))
	body = slices.Concat(body, root[:], charter[:])
	signed := bytes.Clone(body)
	for _, key := range r.signers {
		signed = append(signed, key.sign(headContext, body)...)
	}
	return signed
}

func (r *revision) prove(name string) *wire.Answer {
	a := &wire.Answer{Head: r.head()}
	for _, n := range names.Path(name) {
		_, above := names.Split(n)
		leaves := r.leaves(above)
		if above != "" && len(leaves) == 0 {
			break
		}
		var level wire.Level
		if tree.Prove(&level.Proof, leaves, r.key(n)) {
			level.Entry = r.encoded(n)
		}
		if a.Levels = append(a.Levels, level); level.Entry == nil {
			break
		}
	}
	return a
}
