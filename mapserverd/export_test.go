package mapserverd

import (
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

func (c *Config) SetIdle(idle time.Duration) { c.idle = idle }
func (c *Config) SetBatchWeight(weight int)  { c.batchWeight = weight }

// ParseKey returns the verifier key for the contents of a key file.
func ParseKey(data []byte) (string, error) {
	key, err := parseKey(data)
	if err != nil {
		return "", err
	}
	return key.newest(), nil
}

// HoldWriter keeps commits waiting until release is called.
func (s *Server) HoldWriter() (release func()) {
	held, released := make(chan struct{}), make(chan struct{})
	s.submissions <- &submission{done: make(chan error, 1), change: func(*engine.Tx) error {
		close(held)
		<-released
		return errNoChange
	}}
	<-held
	return func() { close(released) }
}

// SetIntercept puts a function in place of the store's changes to the file system.
func (c *Config) SetIntercept(intercept func(op kv.Op, path string, do func() error) error) {
	c.intercept = intercept
}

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
