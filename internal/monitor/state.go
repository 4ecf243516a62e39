package monitor

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

const (
	stateVersion = 1
	stateFile    = "state.json"
	maxState     = 256 << 20
)

// A State is what a monitor keeps between runs, for one domain.
type State struct {
	record
	dir   string // "" if nothing outlives the process
	limit int    // on the bytes of the record
	lock  *flock.Flock
	pages map[string]*Pages // by the map's ID
}

type record struct {
	Version  int                   `json:"version"`
	Domain   string                `json:"domain"`
	Listed   bool                  `json:"listed"`   // a listing has been reported, so any further fact is news
	Reported map[string]bool       `json:"reported"` // by Event.Key
	Maps     map[string]*mapRecord `json:"maps"`     // by the map's ID
	// Pending holds the events that the hook has not taken yet.
	Pending []json.RawMessage `json:"pending,omitempty"`
}

// A mapRecord is a map's last listing.
type mapRecord struct {
	Head []byte             `json:"head"` // signed
	Held map[policy.ID]held `json:"held"`
}

type held struct {
	Name     string    `json:"name"`
	NotAfter time.Time `json:"not_after"`
	Revoked  bool      `json:"revoked,omitempty"` // it, or its policies
	Sequence uint64    `json:"sequence,omitempty"`
}

// OpenState locks the state in dir, and makes it if need be. With no dir the state
// lives in memory.
func OpenState(dir, domain string) (*State, error) { return openState(dir, domain, maxState) }

func openState(dir, domain string, limit int) (*State, error) {
	s := &State{dir: dir, limit: limit, pages: map[string]*Pages{}, record: record{Version: stateVersion, Domain: domain}}
	if dir == "" {
		return s, nil
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	s.lock = flock.New(filepath.Join(dir, "LOCK"))
	if locked, err := s.lock.TryLock(); !locked {
		return nil, fmt.Errorf("%s: %w", dir, cmp.Or(err, errors.New("another process is using this state")))
	}
	path := filepath.Join(dir, stateFile)
	data, err := textfile.ReadRaw(path, int64(limit))
	if err == nil {
		if s.record, err = parseRecord(data, domain); err != nil {
			err = fmt.Errorf("%s: %w", path, err)
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, errors.Join(err, s.Close())
	}
	files, _ := os.ReadDir(dir) // what a killed run has left does no harm but to take room
	for _, file := range files {
		if atomicfile.IsTemporary(file.Name()) {
			_ = os.Remove(filepath.Join(dir, file.Name()))
		}
	}
	return s, nil
}

func parseRecord(data []byte, domain string) (r record, err error) {
	// A field of another type does not keep the version from being read.
	switch err := json.Unmarshal(data, &r); {
	case r.Version > stateVersion:
		return r, fmt.Errorf("it has version %d, and this program knows %d: upgrade the program", r.Version, stateVersion)
	case err != nil || r.Version != stateVersion:
		return r, fmt.Errorf("it is damaged, so remove it to start afresh: %w", cmp.Or(err, errors.New("it has no version")))
	case r.Domain != domain:
		return r, fmt.Errorf("it is the state of %q: give each domain a folder of its own", r.Domain)
	}
	for id, m := range r.Maps {
		if _, err := wire.ParseHead(cmp.Or(m, new(mapRecord)).Head); err != nil {
			return r, fmt.Errorf("it is damaged, so remove it to start afresh: map %q: %w", id, err)
		}
	}
	return r, nil
}

// Close releases the lock. It saves nothing.
func (s *State) Close() error {
	if s.lock == nil {
		return nil
	}
	return s.lock.Unlock()
}

// commit makes r the state, or else changes nothing.
func (s *State) commit(r record) error {
	data, err := json.Marshal(r)
	if err == nil && len(data) > s.limit {
		err = fmt.Errorf("the state would pass %d bytes, with %d events that wait for the hook", s.limit, len(r.Pending))
	}
	if err == nil && s.dir != "" {
		err = atomicfile.Write(filepath.Join(s.dir, stateFile), data, 0o600)
	}
	if err == nil {
		s.record = r
	}
	return err
}

// WithPages calls list with the pages that are kept for a map, and keeps those that
// it leaves. list reports whether it got a whole listing.
func (s *State) WithPages(m *trustpkg.EffectiveMap, list func(*Pages) bool) (err error) {
	path, p := filepath.Join(s.dir, m.ID+".pages"), s.pages[m.ID]
	if p == nil && s.dir == "" {
		p = new(Pages)
	} else if p == nil {
		if p, err = readPages(path); err != nil {
			return err
		}
	}
	s.pages[m.ID] = p
	if p.settle(list(p)); s.dir == "" {
		return nil
	}
	return p.write(path)
}
