package engine

import (
	"maps"
	"slices"
	"time"
)

// CompleteThrough returns when a map had last caught up with logs, or zero if it
// never has. An operator is as far as its slowest log. Among three or more the
// slowest operator does not count, since a certificate goes to the logs of two.
func CompleteThrough(logs []Log) time.Time {
	operators := map[string]time.Time{}
	for _, log := range logs {
		if t, seen := operators[log.Operator]; !seen || log.CaughtUp.Before(t) {
			operators[log.Operator] = log.CaughtUp
		}
	}
	switch times := slices.SortedFunc(maps.Values(operators), time.Time.Compare); len(times) {
	case 0:
		return time.Time{}
	case 1, 2:
		return times[0]
	default:
		return times[1]
	}
}

// completeThrough is the time for the head that is signed now. A log that joins
// holds it where it was: the map did catch up then, with the logs that it had.
func (tx *Tx) completeThrough(now time.Time) time.Time {
	if tx.setup.charter.Logs == 0 {
		return now
	}
	logs := make([]Log, len(tx.setup.annex.Logs))
	for i, log := range tx.setup.annex.Logs {
		// A time from before the clock was set back would vouch for each head until then.
		if logs[i] = tx.ledger.describe(log); asSigned(logs[i].CaughtUp).After(now) {
			logs[i].CaughtUp = time.Time{}
		}
	}
	complete := asSigned(CompleteThrough(logs))
	if complete.Before(tx.last.Complete) {
		complete = tx.last.Complete
	}
	if complete.After(now) { // the clock was set back
		return now
	}
	return complete
}

// resumeLogs fits the progress that was made under old, which is nil for a new map,
// to the Tx's setup. Where the map now promises more than it has read for, the logs
// go back and it is no longer complete. That happens in the revision that makes the
// promise, and whether or not this process reads logs.
func (tx *Tx) resumeLogs(old *setup, opts *Options) error {
	l, earlier := &tx.ledger, false
	if !l.begun && len(opts.Logs) > 0 || l.begun && opts.From != nil && !opts.FromOnce && asSigned(*opts.From).Before(l.from) {
		if earlier, l.begun = l.begun, true; opts.From != nil {
			l.from = asSigned(*opts.From)
		}
		if err := tx.batch.Set([]byte{logSpace}, appendMillis(nil, l.from)); err != nil {
			return err
		}
	}
	wider := old != nil && tx.setup.admitsMore(old)
	for key, state := range l.states {
		replace := earlier && (!state.placed || state.start > 0)
		if !wider && !replace {
			continue
		}
		// The cursor stays, or a rewritten history would pass unseen.
		state.Position, state.CaughtUp, tx.last.Complete = state.start, time.Time{}, time.Time{}
		if replace {
			state.placed, state.Position = false, 0
		}
		if err := tx.putLog(key, state); err != nil {
			return err
		}
	}
	return tx.SetLogs(tx.setup.annex.Logs)
}

// admitsMore reports whether s files a certificate that old would have skipped. It
// is more exact than widens, as reading the logs again can take weeks.
func (s *setup) admitsMore(old *setup) bool {
	return len(s.supported) > len(old.supported) || s.charter.Public && !old.charter.Public || s.outgrowsShard(old) ||
		slices.ContainsFunc(s.charter.Names, func(name string) bool {
			return !old.named(name) && (!old.charter.Covers(name) || !old.files(name) || !old.files("*."+name))
		})
}
