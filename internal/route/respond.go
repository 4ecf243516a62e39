package route

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/fpki-go/fpki/internal/wire"
)

// How long resolvers and CDNs may keep a reply.
const (
	// DefaultTTL is for answers and the current charter. It adds to the time that a
	// revocation takes to reach a client.
	DefaultTTL = 10 * time.Second
	// BlobTTL is for blobs, which never change.
	BlobTTL = 7 * 24 * time.Hour
)

// keptBlobs of the largest pages take 16 MB.
const keptBlobs = 256

// A Map holds what questions ask for. Its methods are called concurrently, and
// return blobs and the charter uncompressed.
type Map interface {
	// AppendAnswer appends the answer for a name to b, or returns ErrOutside.
	AppendAnswer(b []byte, name string) ([]byte, error)
	// Charter returns the charter of the current head.
	Charter() ([]byte, error)
	// Blob returns the blob with a hash, or ErrNotFound.
	Blob(h wire.Hash) ([]byte, error)
	// Alias returns the name that has an alias, or ErrNotFound.
	Alias(alias [16]byte) (string, error)
}

// A Responder turns questions into the bytes that travel.
type Responder struct {
	m Map
	// Compressing a page costs a hundred lookups, and over DNS a large one is asked
	// for twice.
	deflated *lru.Cache[wire.Hash, []byte]
}

// NewResponder returns a Responder for m.
func NewResponder(m Map) *Responder {
	deflated, _ := lru.New[wire.Hash, []byte](keptBlobs) // fails only on a bad size
	return &Responder{m: m, deflated: deflated}
}

// Append appends the reply to q to b.
func (r *Responder) Append(b []byte, q Question) ([]byte, error) {
	var blob []byte
	var err error
	switch q.Kind {
	case Answer:
		return r.appendAnswer(b, q)
	case Blob:
		blob, err = r.m.Blob(q.Hash)
	case Charter:
		blob, err = r.m.Charter()
		q.Hash = wire.Sum(blob)
	default:
		err = ErrNoRoute
	}
	if err != nil {
		return nil, err
	}
	deflated, ok := r.deflated.Get(q.Hash)
	if !ok {
		deflated = wire.Deflate(blob)
		r.deflated.Add(q.Hash, deflated)
	}
	return append(b, deflated...), nil
}

func (r *Responder) appendAnswer(b []byte, q Question) ([]byte, error) {
	if q.under == [16]byte{} {
		return r.m.AppendAnswer(b, q.Name)
	}
	ancestor, err := r.m.Alias(q.under)
	if err != nil {
		return nil, err
	}
	name := q.Name + "." + ancestor
	if !isPlain(name) {
		return nil, ErrNotFound
	}
	return r.m.AppendAnswer(b, name)
}
