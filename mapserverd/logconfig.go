package mapserverd

import (
	"fmt"
	"net/http"
	"strings"
	"time"
)

// NoLogs, as LogsConfig.List, takes all logs out of the charter.
const NoLogs = "none"

// LogsConfig says which Certificate Transparency logs a map follows.
type LogsConfig struct {
	// List is the file or the http(s) URL of a version 3 log list. Empty means that
	// no log is read. A map that has followed logs then keeps them in its charter,
	// and its complete-through time stands still; see NoLogs.
	List string
	// From is where the map starts to read. It is remembered: an earlier one than
	// before makes the map read what it lacks, and a later one changes nothing.
	From From
	// Reload is how often the list is read again. Zero means an hour.
	Reload time.Duration
	// Poll is how often a log that has been read to its end is asked for more. Zero
	// means ten seconds.
	Poll time.Duration
	// Client fetches the list and the logs. Nil means one of the map's own.
	Client *http.Client
}

// From is a place in time at which to start reading logs. The zero value means as
// before, and FromStart for a map that has followed none.
type From struct {
	kind fromKind
	time time.Time
}

type fromKind uint8

const (
	fromStart fromKind = iota + 1
	fromNow
	fromTime
)

// FromStart is each log's first entry.
func FromStart() From { return From{kind: fromStart} }

// FromNow is the moment at which the map first follows logs, by its own clock.
func FromNow() From { return From{kind: fromNow} }

// FromTime is the entries logged at t or later.
func FromTime(t time.Time) From { return From{fromTime, t.UTC()} }

// ParseFrom reads "start", "now", a time in RFC 3339 or a date, which is in UTC. The
// empty string is the zero From.
func ParseFrom(text string) (From, error) {
	switch text = strings.TrimSpace(text); strings.ToLower(text) {
	case "":
		return From{}, nil
	case "start":
		return FromStart(), nil
	case "now":
		return FromNow(), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return FromTime(t), nil
		}
	}
	return From{}, fmt.Errorf("%q is not start, now or a time such as 2026-01-15T00:00:00Z", text)
}

// String returns what ParseFrom reads.
func (f From) String() string {
	switch f.kind {
	case fromStart:
		return "start"
	case fromNow:
		return "now"
	case fromTime:
		return f.time.Format(time.RFC3339Nano)
	}
	return ""
}
