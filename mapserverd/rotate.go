package mapserverd

import (
	"context"
	"errors"
	"fmt"
)

// A Rotation is a change of a map's salt or key, for Rotate.
type Rotation string

const (
	// NewSalt moves every name to a new place in the map's trees, which undoes names that
	// were chosen to lengthen a proof. It needs room on disk for a second set of trees.
	// If it is stopped, the old salt stays.
	NewSalt Rotation = "new-salt"
	// NewKey makes the map's next signing key. Heads and checkpoints carry a signature from
	// both keys until RetireKey. If there is a next key already, it stays.
	NewKey Rotation = "new-key"
	// RetireKey deletes the older of two signing keys. A client that lists only that one
	// gets no answer from then on.
	RetireKey Rotation = "retire-key"
)

// Rotate is Server.Rotate for the map in config.Dir. If a process has the map
// open, that one does it. Otherwise the map is opened with config until Rotate returns.
func Rotate(ctx context.Context, config Config, r Rotation) error {
	if isServed(config.Dir) {
		return askToRotate(ctx, config.Dir, r)
	}
	if err := findMap(config.Dir); err != nil {
		return err
	}
	s, err := Open(ctx, config)
	if errors.Is(err, ErrLocked) {
		return askToRotate(ctx, config.Dir, r)
	} else if err != nil {
		return err
	}
	return errors.Join(s.Rotate(ctx, r), s.Close())
}

// Rotate changes the salt or key, while the map goes on answering and taking changes.
func (s *Server) Rotate(ctx context.Context, r Rotation) (err error) {
	switch r {
	case NewSalt:
		err = s.engine.NewSalt(ctx)
	case NewKey:
		err = s.newKey()
	case RetireKey:
		err = s.retireKey()
	default:
		return fmt.Errorf("this version of the map knows no rotation %.40q", r)
	}
	if err == nil {
		s.config.Logger.Info("rotated", "what", r, "revision", s.engine.Head().Revision, "keys", s.VerifierKeys())
	}
	return err
}
