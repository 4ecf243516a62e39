package mapserverd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// A Rotation is a change of a map's salt or key, for Rotate.
type Rotation string

// Each is the Server's method of the same name.
const (
	NewSalt   Rotation = "new-salt"
	NewKey    Rotation = "new-key"
	RetireKey Rotation = "retire-key"
)

// NewSalt moves every name to a new place in the map's trees, which undoes names that
// were chosen to lengthen a proof. The map answers and takes changes meanwhile, and
// needs room on disk for a second set of trees. If ctx ends first, the old salt stays.
func (s *Server) NewSalt(ctx context.Context) error { return s.engine.NewSalt(ctx) }

// Rotate changes the salt or key of the map in config.Dir. If a process has the map
// open, that one does it. Otherwise the map is opened with config until Rotate returns.
func Rotate(ctx context.Context, config Config, r Rotation) error {
	if isServed(config.Dir) {
		return askToRotate(ctx, config.Dir, r)
	}
	if _, err := os.Stat(filepath.Join(config.Dir, storeFolder)); err != nil {
		return fmt.Errorf("cannot find a map in %s: %w", config.Dir, err)
	}
	s, err := Open(config)
	if errors.Is(err, ErrLocked) {
		return askToRotate(ctx, config.Dir, r)
	} else if err != nil {
		return err
	}
	return errors.Join(s.rotate(ctx, r), s.Close())
}

func (s *Server) rotate(ctx context.Context, r Rotation) (err error) {
	switch r {
	case NewSalt:
		err = s.NewSalt(ctx)
	case NewKey:
		err = s.NewKey()
	case RetireKey:
		err = s.RetireKey()
	default:
		return fmt.Errorf("this version of the map knows no rotation %.40q", r)
	}
	if err == nil {
		s.config.Logger.Info("rotated", "what", r, "revision", s.engine.Head().Revision, "keys", s.VerifierKeys())
	}
	return err
}
