// Package fetch gets bytes from a map. Call NewDNS with a DNSClient, or NewHTTP
// with a client from NewHTTPClient, and then the methods of the Way.
//
// It checks no signature or proof. An error is one short clause, with all that
// the other end wrote escaped.
package fetch

import (
	"context"
	"errors"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

// maxWait bounds a fetch whose context does not.
const maxWait = 30 * time.Second

// What a map may say of a question. Neither is signed, or proves anything.
var (
	ErrOutside  = route.ErrOutside  // it does not answer for the name
	ErrNotFound = route.ErrNotFound // it has no such blob
)

// A Way leads to one map. It is safe for concurrent use.
type Way interface {
	// Answer returns the map's answer for a name, which the caller must verify.
	Answer(ctx context.Context, name string) ([]byte, error)
	// Charter returns the map's current charter, which the caller must compare with
	// the hash in a head.
	Charter(ctx context.Context) ([]byte, error)
	// Blob returns the blob with a hash, if it has at most limit bytes.
	Blob(ctx context.Context, h wire.Hash, limit int) ([]byte, error)
	// String names the way for people, as "DNS map.example.net" or by its URL.
	String() string
}

// way is all that the ways have in common.
type way struct {
	name string
	// get returns the reply to a question as it travels. It need read no more than
	// limit bytes.
	get func(ctx context.Context, q route.Question, limit int) ([]byte, error)
}

// failing returns a Way whose settings are at fault.
func failing(name string, err error) Way {
	return &way{name, func(context.Context, route.Question, int) ([]byte, error) { return nil, err }}
}

func (w *way) String() string { return w.name }

func (w *way) Answer(ctx context.Context, name string) ([]byte, error) {
	name, err := names.Normalize(name)
	if err != nil {
		return nil, err
	}
	return w.fetch(ctx, route.Question{Kind: route.Answer, Name: name}, wire.MaxAnswer)
}

func (w *way) Charter(ctx context.Context) ([]byte, error) {
	return w.inflate(ctx, route.Question{Kind: route.Charter}, wire.MaxCharter)
}

func (w *way) Blob(ctx context.Context, h wire.Hash, limit int) ([]byte, error) {
	blob, err := w.inflate(ctx, route.Question{Kind: route.Blob, Hash: h}, limit)
	if err == nil && wire.Sum(blob) != h {
		return nil, errors.New("the blob does not match its hash")
	}
	return blob, err
}

func (w *way) inflate(ctx context.Context, q route.Question, limit int) ([]byte, error) {
	// What does not compress grows by a few bytes a block.
	deflated, err := w.fetch(ctx, q, limit+limit/256+64)
	if err != nil {
		return nil, err
	}
	return wire.Inflate(deflated, limit)
}

func (w *way) fetch(ctx context.Context, q route.Question, limit int) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	if err := ctx.Err(); err != nil {
		return nil, brief(err)
	}
	reply, err := w.get(ctx, q, limit)
	if err == nil && len(reply) == 0 {
		return nil, errors.New("the reply is empty")
	}
	return reply, err
}
