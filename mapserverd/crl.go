package mapserverd

import (
	"bytes"
	"context"
	"fmt"

	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
)

// AddCRL files a certificate revocation list in DER, and returns as Add does. The
// certificates that it revokes are listed for good, also those that are added while
// it is its issuer's latest. A certificate on hold is not listed.
//
// If no certificate in the map is from its issuer yet, the CRL waits for one, within
// limits, and that is no error. Nor is a CRL that is expired or that the map has had.
func (s *Server) AddCRL(ctx context.Context, der []byte) error {
	// The writer may still need it when the caller has given up.
	return s.addCRL(ctx, bytes.Clone(der))
}

// addCRL takes der for its own.
func (s *Server) addCRL(ctx context.Context, der []byte) error {
	l, err := s.parseCRL(der)
	if err != nil {
		return rejected(err)
	}
	var outcome engine.Outcome
	err = s.submit(ctx, func(tx *engine.Tx) (err error) {
		outcome, err = tx.AddCRL(l)
		return err
	})
	if err != nil {
		return err
	}
	if fault := crlFault(l, outcome); fault != nil {
		return rejected(fault)
	}
	return nil
}

func (s *Server) parseCRL(der []byte) (*crl.List, error) {
	l, err := crl.Parse(der)
	if err != nil {
		return nil, err
	}
	return l, l.CheckDate(s.clock())
}

// crlFault returns nil for an outcome that is no fault.
func crlFault(l *crl.List, outcome engine.Outcome) error {
	switch outcome {
	case engine.Unverified:
		return fmt.Errorf("%w: checked with the key of %q", crl.BadSignature, l.IssuerLabel())
	case engine.NoRoom:
		return fmt.Errorf("%w: it cannot wait, so add a certificate from %q first", crl.TooLarge, l.IssuerLabel())
	}
	return nil
}
