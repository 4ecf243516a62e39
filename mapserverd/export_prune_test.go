package mapserverd

import (
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
)

func (c *Config) SetPruneEvery(every time.Duration) { c.pruneEvery = every }

// AddAsOf files a chain that was valid at another time than the map's.
func (s *Server) AddAsOf(at time.Time, chain [][]byte) error {
	admitter := admit.New(admit.Config{Roots: s.engine.Roots(), Files: s.engine.Files, Now: func() time.Time { return at }})
	c, err := admitter.Admit(chain[0], chain[1:])
	if err != nil {
		return err
	}
	return s.update(func(tx *engine.Tx) error { _, err := tx.Add(c); return err })
}
