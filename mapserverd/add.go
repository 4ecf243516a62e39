package mapserverd

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/httpfront"
	"github.com/fpki-go/fpki/policy"
)

// ErrRejected is in each error that blames a certificate or a statement, as opposed
// to the map. Sending the same again will not help.
var ErrRejected = httpfront.ErrRejected

// Why a statement is rejected. An error that has one of these has ErrRejected too.
var (
	// ErrUnknownCertificate means that the map lacks the certificate: Add it first.
	ErrUnknownCertificate = engine.ErrUnknownCertificate
	// ErrWrongSigner means that the signing key does not speak for the certificate.
	ErrWrongSigner = engine.ErrWrongSigner
	// ErrStaleSequence means that the map has an owner's policy that takes precedence.
	ErrStaleSequence = engine.ErrStaleSequence
)

func rejected(cause error) error { return fmt.Errorf("%w: %w", ErrRejected, cause) }

// Add files a certificate or precertificate, and returns once it is durable and the
// map proves it. The chain is in DER: the leaf, then CA certificates in any order.
// One that the map has already is no error.
//
// Concurrent calls share a commit. If ctx ends first, the certificate may be filed
// all the same.
func (s *Server) Add(ctx context.Context, chain [][]byte) error {
	if len(chain) == 0 {
		return rejected(errors.New("the chain is empty"))
	}
	// The writer may still need the leaf when the caller has given up.
	c, err := s.admitter.Admit(bytes.Clone(chain[0]), chain[1:])
	if err != nil {
		return rejected(err)
	}
	return s.submit(ctx, func(tx *engine.Tx) error {
		_, err := tx.Add(c)
		return err
	})
}

// AddStatement files a revocation or an owner's policy for a certificate that the
// map has. It returns as Add does.
func (s *Server) AddStatement(ctx context.Context, statement *policy.Statement) error {
	if statement == nil {
		return rejected(errors.New("there is no statement"))
	}
	own, err := policy.ParseStatement(statement.Marshal())
	if err != nil {
		return rejected(err)
	}
	return s.submit(ctx, func(tx *engine.Tx) error { return addStatement(tx, own) })
}

func addStatement(tx *engine.Tx, statement *policy.Statement) error {
	_, err := tx.AddStatement(statement)
	if errors.Is(err, ErrUnknownCertificate) || errors.Is(err, ErrWrongSigner) || errors.Is(err, ErrStaleSequence) {
		return rejected(err)
	}
	return err
}

// SignHead signs a head now. A test calls it when it has moved the map's clock.
func (s *Server) SignHead(ctx context.Context) error {
	return s.submit(ctx, func(*engine.Tx) error { return nil })
}
