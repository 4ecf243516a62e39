package audit

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/format"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/internal/wire"
)

// stateVersion covers the auditor's whole folder, but for the evidence. It goes up with
// format.StoreVersion, so that one map's replica is not opened before another's is refused.
const stateVersion = 1

var stateFormat = format.Format{Name: "audit state", Version: stateVersion}

// maxStateFile leaves room for the largest head of each log that a map may have.
const maxStateFile = 128 << 20

// What is in a map's folder.
const (
	stateFile      = "state.json"
	inboxFile      = "inbox.json"
	recentFile     = "recent-heads"
	replicaFolder  = "replica"
	formerFolder   = "former-replica"
	evidenceFolder = "evidence"
)

// A state is what an auditor knows of a map beside the replica. After a kill it may be
// older than that, so that some log entries are read again.
type state struct {
	Version    int       `json:"version"`
	Checkpoint []byte    `json:"checkpoint,omitempty"` // the largest that was accepted
	First      uint64    `json:"first"`                // the map's revision when the audit began
	Latest     uint64    `json:"latest"`               // the highest revision seen,
	LatestSeen time.Time `json:"latest_seen"`          // and since when

	// Resync says that the replica cannot go on, and the next snapshot is due at Retry.
	Resync bool      `json:"resync,omitempty"`
	Retry  time.Time `json:"retry,omitzero"`
	// Former is the revision of the replica that waits to be compared with a snapshot.
	Former uint64 `json:"former,omitempty"`

	Finished uint64               `json:"finished"` // the last revision that was checked against all logs
	Scope    wire.Hash            `json:"scope"`    // of the names and CAs that Logs were checked for
	Logs     map[string]*logState `json:"logs"`     // by the hash of the key

	Findings []Finding `json:"findings"`
	Further  int       `json:"further"`
	Gaps     []string  `json:"gaps"`
	Skipped  []string  `json:"skipped,omitempty"` // the gaps that have yet to fail a round
}

type logState struct {
	Start   uint64 `json:"start"`
	Checked uint64 `json:"checked"`
	// Ahead is the oldest signed head of the log that the map has not read to its end.
	Ahead []byte `json:"ahead,omitempty"`
}

// load reads a file of ours, if it is there.
func load[T any](path string, into *T) error {
	data, err := textfile.ReadRaw(path, maxStateFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if err := decode(data, stateVersion, into); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func decode[T any](data []byte, known int, into *T) error {
	var stamp struct{ Version int }
	switch err := json.Unmarshal(data, &stamp); {
	case err != nil:
		return fmt.Errorf("not a file of fpki audit, or damaged: %w", err)
	case stamp.Version > known:
		return fmt.Errorf("it has version %d, and this program reads version %d: upgrade the program", stamp.Version, known)
	case stamp.Version != known:
		return errors.New("not a file of fpki audit: it has no version")
	}
	return json.Unmarshal(data, into)
}

func store[T any](path string, value *T) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	if len(data) > maxStateFile { // it could not be read again
		return fmt.Errorf("%s: the new state is over the limit of %d bytes", path, maxStateFile)
	}
	return atomicfile.Write(path, data, 0o600)
}

func (m *subject) save() error { return store(filepath.Join(m.dir, stateFile), &m.state) }

// checkRoom fails once the map's folder is over its limit.
func (m *subject) checkRoom() error {
	var size int64
	_ = filepath.WalkDir(m.dir, func(_ string, entry fs.DirEntry, err error) error { // the store deletes files meanwhile
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				size += info.Size()
			}
		}
		return nil
	})
	if size > m.config.MaxState {
		return fmt.Errorf("the state in %s has %d bytes, and the limit is %d", m.dir, size, m.config.MaxState)
	}
	return nil
}
