package mapserverd

import (
	"crypto/rand"
	"errors"

	"golang.org/x/mod/sumdb/note"
)

var errNoNextKey = errors.New("the map has only one key, so there is none to retire")

func (s *Server) newKey() error {
	s.keyChange.Lock()
	defer s.keyChange.Unlock()
	key := s.key.Load()
	if len(key.pairs) > 1 {
		return s.signWith(key)
	}
	// The name stays, as the checkpoint's origin begins with it.
	private, _, err := note.GenerateKey(rand.Reader, key.pairs[0].signer.Name())
	if err != nil {
		return err
	}
	next, err := parsePair(private)
	if err != nil {
		return err
	}
	return s.replaceKey(&signingKey{pairs: []keyPair{key.pairs[0], next}, used: true})
}

func (s *Server) retireKey() error {
	s.keyChange.Lock()
	defer s.keyChange.Unlock()
	key := s.key.Load()
	if len(key.pairs) == 1 {
		return errNoNextKey
	}
	return s.replaceKey(&signingKey{pairs: key.pairs[1:], used: true})
}

// replaceKey is safe at any crash: no key signs before it is on disk, and the store's
// latest head always has a signature from a key in the file.
func (s *Server) replaceKey(next *signingKey) error {
	// The folder is this process's only while the engine is open.
	if err := s.engine.SetSigners(s.key.Load().signers()); err != nil {
		return err
	}
	if err := next.rewrite(s.config.Dir); err != nil {
		return err
	}
	return s.signWith(next)
}

func (s *Server) signWith(key *signingKey) error {
	s.key.Store(key)
	return s.engine.SetSigners(key.signers())
}
