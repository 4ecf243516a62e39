// Package loglist reads lists of Certificate Transparency logs in version 3 of
// the format that Google and Apple publish. Call Parse, report List.Skipped, and
// read each log for which Log.WorthFollowing holds.
//
// The least that a list written by hand needs is:
//
//	{"operators": [{
//	  "logs": [{"key": "MFkw…", "url": "https://ct.example.com/"}],
//	  "tiled_logs": [{"key": "MFkw…", "monitoring_url": "https://tiles.example.com/",
//	                  "submission_url": "https://log.example.com/"}]
//	}]}
//
// A tiled log whose checkpoints are not named after its submission_url can be
// given an "origin" in its place.
package loglist

import (
	"crypto/sha256"
	"time"
)

// A List is a parsed log list.
type List struct {
	Logs      []Log     // in the list's order, each key once
	Skipped   []error   // one for each log or operator that cannot be used
	Timestamp time.Time // when it was published; zero if it does not say
}

// A Log is one log of a list. Its text is safe to print.
type Log struct {
	Operator    string // the list's name for it, or else its place in the list
	Description string // the list's, or else the URL
	Key         []byte // SubjectPublicKeyInfo, ECDSA or RSA
	ID          [sha256.Size]byte
	URL         string // where it is read; ends in a slash
	Origin      string // the first line of a tiled log's checkpoints
	Tiled       bool   // static-ct, and not RFC 6962
	State       State
	Type        string        // the list's log_type, such as "test"; mostly empty
	Start, End  time.Time     // it takes certificates that expire in [Start, End); zero: no bound
	MMD         time.Duration // the maximum merge delay; a day if the list gives none
}

// A State is a log's standing with the list's publisher. It is empty if the
// list gives none, and may be one that is not named here.
type State string

// The states of version 3.
const (
	Pending   State = "pending"
	Qualified State = "qualified"
	Usable    State = "usable"
	ReadOnly  State = "readonly"
	Retired   State = "retired"
	Rejected  State = "rejected"
)

// WorthFollowing reports whether the log may hold certificates that matter at
// the given time, and can be expected to answer.
//
// A read-only log does: it takes nothing new, but still serves certificates that
// are valid. A retired one is usually switched off, and browsers want each
// certificate in a log that is not retired too. A pending one counts for no
// browser yet. A log with no state is followed, as in a list written by hand,
// unless it is marked as a test log; so is one in a state unknown to us, since
// missing a log is the worse mistake.
//
// A shard is over once all that it accepts has expired. A future shard is
// followed, since its certificates are issued long before they expire.
func (l Log) WorthFollowing(at time.Time) bool {
	switch {
	case l.State == Pending, l.State == Retired, l.State == Rejected:
		return false
	case l.State == "" && l.Type == "test":
		return false
	}
	return l.End.IsZero() || at.Before(l.End)
}
