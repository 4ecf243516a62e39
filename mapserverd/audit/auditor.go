// Package audit checks that maps keep their promises. Call [Open], then [Auditor.Round]
// once or again and again. [VerifyEvidence] checks what a round has written, offline.
//
// An auditor keeps a replica of each map, on disk, and applies each published revision
// to it. docs/auditing.md lists the findings and the limits.
package audit

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/fpki-go/fpki/mapserverd/internal/witness"
	"github.com/fpki-go/fpki/trustpkg"
)

// The defaults of a Config.
const (
	DefaultMaxState = 16 << 30
	DefaultTimeout  = time.Hour
)

// defaultCacheSize is far below a map's, as a replica answers no lookups.
const defaultCacheSize = 64 << 20

// ErrLocked means that another auditor has the folder open.
var ErrLocked = errors.New("another auditor is using it")

// Config is the settings of an Auditor. Dir and Maps are required.
type Config struct {
	// Dir holds the state and the evidence. It is made on first use.
	Dir string
	// Maps are audited at their URLs. Those without one are passed over.
	Maps []*trustpkg.EffectiveMap
	// Witnesses are the verifier keys of which WitnessThreshold must have cosigned each
	// checkpoint. A threshold of zero means all of them.
	Witnesses        []string
	WitnessThreshold int
	// LogNetworks are where CT logs may be, beside public addresses. A map that is on
	// loopback may have its logs there too.
	LogNetworks []netip.Prefix
	// Roots validate the maps' HTTPS servers. Nil means the system's.
	Roots *x509.CertPool
	// MaxState is the most bytes on disk for one map. Zero means DefaultMaxState.
	MaxState int64
	// CacheSize is the bytes of memory that cache one replica. Zero means 64 MB.
	CacheSize int64
	// Timeout ends a round, and the next goes on from there. Zero means DefaultTimeout.
	Timeout time.Duration
	// Now is the auditor's clock. Nil means the system's.
	Now func() time.Time
	// Replay says that Now was set back, to replay archived data. It then shows nothing
	// about the map's clock, so a head that is dated ahead of it or long before it is a gap
	// and no finding.
	Replay bool
}

// An Auditor runs one Round at a time. Hear and its Handler may be used meanwhile.
type Auditor struct {
	config Config
	lock   *flock.Flock
	maps   []*subject
}

// Open takes the folder, and resumes from what is there. It contacts nobody.
func Open(config Config) (*Auditor, error) {
	quorum, err := witness.NewQuorum(config.Witnesses, config.WitnessThreshold)
	if err != nil {
		return nil, err
	}
	if config.Dir == "" || config.MaxState < 0 || config.CacheSize < 0 || config.Timeout < 0 {
		return nil, errors.New("an auditor needs a folder, and limits that are not negative")
	}
	config.MaxState, config.Timeout = cmp.Or(config.MaxState, DefaultMaxState), cmp.Or(config.Timeout, DefaultTimeout)
	config.CacheSize = cmp.Or(config.CacheSize, defaultCacheSize)
	if config.Now == nil {
		config.Now = time.Now
	}
	if _, err := stateFormat.Check(config.Dir); err != nil { // before the lock's file is made
		return nil, err
	}
	if err := os.MkdirAll(config.Dir, 0o700); err != nil {
		return nil, err
	}
	a := &Auditor{config: config, lock: flock.New(filepath.Join(config.Dir, "lock"))}
	if locked, err := a.lock.TryLock(); !locked {
		return nil, fmt.Errorf("cannot open the state in %s: %w", config.Dir, cmp.Or(err, ErrLocked))
	}
	if err := stateFormat.Claim(config.Dir); err != nil {
		return nil, errors.Join(err, a.Close())
	}
	for _, server := range config.Maps {
		if server.URL == "" {
			continue
		}
		m, err := openSubject(&a.config, server, quorum)
		if err != nil {
			return nil, errors.Join(err, a.Close())
		}
		a.maps = append(a.maps, m)
	}
	if len(a.maps) == 0 {
		return nil, errors.Join(errors.New("no map in the trust package has a url, so there is nothing to audit"), a.Close())
	}
	return a, nil
}

// Round audits each map up to its present checkpoint, side by side.
func (a *Auditor) Round(ctx context.Context) []Report {
	ctx, cancel := context.WithTimeout(ctx, a.config.Timeout)
	defer cancel()
	reports := make([]Report, len(a.maps))
	var group sync.WaitGroup
	for i, m := range a.maps {
		group.Go(func() { reports[i] = m.round(ctx) })
	}
	group.Wait()
	return reports
}

// Close releases the folder. No Round may be under way.
func (a *Auditor) Close() (err error) {
	for _, m := range a.maps {
		err = errors.Join(err, m.close())
	}
	return errors.Join(err, a.lock.Close())
}
