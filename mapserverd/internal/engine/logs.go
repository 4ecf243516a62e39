package engine

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
)

// A Log is a CT log in the charter, and how far one revision has read it.
type Log struct {
	wire.AnnexLog
	// Placed is false until Tx.PlaceLog. Till then Start is 0 and Since is the map's From.
	Placed bool
	Progress
}

// Progress is a claim about a log that an auditor can check: the map has judged each
// entry from Start up to Position, and at CaughtUp the log showed no others.
type Progress struct {
	Position uint64
	CaughtUp time.Time // by the map's clock; zero if never
	Cursor   []byte    // the reader's own: the log's signed head, and what ties Position to it
	Stopped  bool      // the log has rewritten its history
}

// A ledger is what one revision knows of logs. Once published it never changes.
type ledger struct {
	from   time.Time           // zero for each log's beginning
	begun  bool                // from has been chosen
	states map[string]logState // by key; a log that has left keeps its state, as it may return
}

type logState struct {
	placed bool
	start  uint64
	since  time.Time
	Progress
}

func (l *ledger) describe(log wire.AnnexLog) Log {
	state := l.states[string(log.Key)]
	if log.Start, log.Since = state.start, state.since; !state.placed {
		log.Start, log.Since = 0, l.from
	}
	return Log{log, state.placed, state.Progress}
}

// Logs returns the logs in the latest head's charter.
func (e *Engine) Logs() []Log {
	v := e.current.Load()
	logs := make([]Log, len(v.setup.annex.Logs))
	for i, log := range v.setup.annex.Logs {
		logs[i] = v.ledger.describe(log)
	}
	return logs
}

// From returns the time from which the map reads logs, or zero for their beginnings.
func (e *Engine) From() time.Time { return e.current.Load().ledger.from }

// Log returns a log as this revision has it so far.
func (tx *Tx) Log(log wire.AnnexLog) Log { return tx.ledger.describe(log) }

// SetLogs replaces the logs in the charter. It ignores their Start and Since.
func (tx *Tx) SetLogs(logs []wire.AnnexLog) error {
	logs = slices.Clone(logs)
	for i, log := range logs {
		logs[i] = tx.ledger.describe(log).AnnexLog
	}
	next := *tx.setup
	if err := next.draft(*next.charter, logs); err != nil || bytes.Equal(next.charterBlob, tx.setup.charterBlob) {
		return err
	}
	if tx.setup.charter.Logs == 0 {
		tx.last.Complete = time.Time{} // it says nothing about logs
	}
	tx.setup = &next
	return tx.spoil(errors.Join(
		tx.batch.Set(hashKey(documentSpace, wire.Sum(next.charterBlob)), next.charterBlob),
		tx.batch.Set(hashKey(documentSpace, wire.Sum(next.annexBlob)), next.annexBlob)))
}

// PlaceLog says at which entry the reading of a log starts, and puts that in the
// charter. The caller vouches that no earlier entry was logged at since or later.
func (tx *Tx) PlaceLog(key []byte, start uint64, since time.Time, cursor []byte) error {
	if rounded := since.Truncate(time.Second); rounded.Before(since) {
		since = rounded.Add(time.Second) // the annex has whole seconds, and must not claim more
	}
	if start == 0 {
		since = time.Time{}
	}
	if err := tx.putLog(string(key), logState{true, start, since.UTC(), Progress{Position: start, Cursor: cursor}}); err != nil {
		return err
	}
	return tx.spoil(tx.SetLogs(tx.setup.annex.Logs))
}

// AdvanceLog records progress, in the revision that files the entries up to it or
// in a later one.
func (tx *Tx) AdvanceLog(key []byte, p Progress) error {
	state := tx.ledger.states[string(key)]
	if p.Position < state.Position {
		return fmt.Errorf("a log's position cannot go back from %d to %d", state.Position, p.Position)
	}
	state.Progress = p
	return tx.putLog(string(key), state)
}

// ForgetLog drops all that is known of a log, but not its certificates, so that it
// is placed and read anew.
func (tx *Tx) ForgetLog(key []byte) error {
	if err := tx.putLog(string(key), logState{}); err != nil {
		return err
	}
	return tx.spoil(tx.SetLogs(tx.setup.annex.Logs))
}

func (tx *Tx) putLog(logKey string, state logState) error {
	value := state.marshal()
	if bytes.Equal(value, tx.ledger.states[logKey].marshal()) {
		return nil
	}
	if !tx.ownsStates {
		tx.ledger.states, tx.ownsStates = maps.Clone(tx.ledger.states), true
	}
	tx.ledger.states[logKey], tx.movedLogs = state, append(tx.movedLogs, logKey)
	return tx.spoil(tx.batch.Set(key(logSpace, append([]byte{0}, logKey...)), value))
}
