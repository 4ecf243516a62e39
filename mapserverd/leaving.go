package mapserverd

import (
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/policy"
)

// What is in this file goes once the tests of other packages do without it.

// ErrNotListed is CRL's error for a certificate that no CRL lists.
var ErrNotListed = engine.ErrNotFound

// CRL returns a CRL that lists a certificate.
func (s *Server) CRL(id policy.ID) ([]byte, error) { return s.engine.CRL(id) }

// Range returns the hashes in the shard.
func (s Shard) Range() wire.HashRange { return wire.Shard(s).Range() }

// Keys is VerifierKeys.
func Keys(dir string) ([]string, error) { return VerifierKeys(dir) }
