package audit

import (
	"bytes"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
)

// maxWaiting is the most heads in one map's inbox.
const maxWaiting = 4096

// ErrFull means that some heads were not taken, as too many wait for a Round.
var ErrFull = errors.New("too many heads are waiting to be checked")

// An inbox holds, durably, the heads that are yet to be compared with the history.
type inbox struct {
	path    string
	matched atomic.Int64 // heads that never had to wait, since the last round

	mu      sync.Mutex
	waiting waiting
}

type waiting struct {
	Version int     `json:"version"`
	Heads   []heard `json:"heads"` // ascending, and so by revision
}

type heard struct {
	Head  []byte    `json:"head"`
	Since time.Time `json:"since"`
}

func (h heard) body() string { return string(h.Head[:min(len(h.Head), wire.HeadBodySize)]) }

func openInbox(path string) (*inbox, error) {
	in := &inbox{path: path, waiting: waiting{Version: stateVersion}}
	return in, load(path, &in.waiting)
}

func (in *inbox) list() []heard {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.waiting.Heads // never changed in place
}

func (in *inbox) add(heads [][]byte, now time.Time) (full error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	list := slices.Clone(in.waiting.Heads)
	for _, signed := range heads {
		i, found := slices.BinarySearchFunc(list, signed[:wire.HeadBodySize], func(h heard, body []byte) int {
			return bytes.Compare(h.Head[:min(len(h.Head), len(body))], body)
		})
		if !found && len(list) >= maxWaiting {
			full = ErrFull
		} else if !found {
			list = slices.Insert(list, i, heard{bytes.Clone(signed), now})
		}
	}
	return errors.Join(in.replace(list), full)
}

func (in *inbox) drop(bodies map[string]bool) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.replace(slices.DeleteFunc(slices.Clone(in.waiting.Heads), func(h heard) bool { return bodies[h.body()] }))
}

func (in *inbox) replace(list []heard) error {
	if len(list) == len(in.waiting.Heads) {
		return nil
	}
	next := waiting{stateVersion, list}
	err := store(in.path, &next)
	if err == nil {
		in.waiting = next
	}
	return err
}

// Hear takes signed heads that clients have used, for the next Round to compare with
// the maps' histories. It returns how many are from no map under audit.
func (a *Auditor) Hear(heads [][]byte) (foreign int, err error) {
	claimed := map[int]bool{}
	for _, m := range a.maps {
		var fresh [][]byte
		for i, signed := range heads {
			if _, err := wire.VerifyHead(signed, m.server.Verifiers); err != nil {
				continue
			}
			claimed[i] = true
			head, _ := wire.ParseHead(signed) // VerifyHead has parsed it
			if known := m.recent.get(head.Revision); known != nil && sameHead(known, signed) {
				m.inbox.matched.Add(1)
			} else {
				fresh = append(fresh, signed)
			}
		}
		if len(fresh) > 0 {
			err = errors.Join(err, m.inbox.add(fresh, a.config.Now()))
		}
	}
	return len(heads) - len(claimed), err
}
