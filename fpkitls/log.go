package fpkitls

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	quietFor   = time.Hour
	quietKinds = 4096
)

// LogEvents returns a handler for [WithEvents] that writes to a logger, or to
// slog's default if that is nil. A refusal or a cache fault is an error; an
// unchecked connection, a refusal under report_only, a verdict with warnings, a
// map fault and a failed update are warnings; a new trust package is information;
// the rest is for debugging.
//
// It does not repeat itself. A verdict is logged once an hour for a name and a
// certificate, and a fault once an hour for a map, with the number left out.
func LogEvents(logger *slog.Logger) func(Event) {
	l := &eventLog{logger: logger, now: time.Now}
	return l.handle
}

type eventLog struct {
	logger *slog.Logger
	now    func() time.Time

	mu   sync.Mutex
	seen *simplelru.LRU[eventKind, *sighting]
}

// An eventKind is the same for events that tell nothing new.
type eventKind struct {
	message, name, certificate string
	reason                     Reason
}

type sighting struct {
	logged  time.Time
	repeats int
}

func (l *eventLog) handle(e Event) {
	logger := l.logger
	if logger == nil {
		logger = slog.Default()
	}
	level, kind := classify(e)
	if !logger.Enabled(context.Background(), level) {
		return
	}
	repeats, news := l.count(kind)
	if !news {
		return
	}
	attrs := attributes(e)
	if repeats > 0 {
		attrs = append(attrs, slog.Int("repeats", repeats))
	}
	logger.LogAttrs(context.Background(), level, kind.message, attrs...)
}

func (l *eventLog) count(kind eventKind) (repeats int, news bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.seen == nil {
		l.seen, _ = simplelru.NewLRU[eventKind, *sighting](quietKinds, nil) // fails only for a size below one
	}
	now := l.now()
	if s, ok := l.seen.Get(kind); ok {
		if now.Sub(s.logged) < quietFor {
			s.repeats++
			return 0, false
		}
		repeats = s.repeats
	}
	l.seen.Add(kind, &sighting{logged: now})
	return repeats, true
}

func classify(e Event) (slog.Level, eventKind) {
	switch e := e.(type) {
	case Verdict:
		level, kind := slog.LevelDebug, eventKind{message: "fpki: " + string(e.Outcome), name: e.Name, reason: e.Reason}
		switch {
		case e.ReportOnly:
			level, kind.message = slog.LevelWarn, "fpki: refused (report only)"
		case e.Outcome == Refused:
			level = slog.LevelError
		case e.Outcome == Unchecked || len(e.Warnings) > 0:
			level = slog.LevelWarn
		}
		if c := e.Certificate; c != nil {
			kind.certificate = string(c.Signature[max(len(c.Signature)-16, 0):])
		}
		return level, kind
	case MapFault:
		return slog.LevelWarn, eventKind{message: "fpki: map fault", name: e.Map}
	case GossipFault:
		return slog.LevelWarn, eventKind{message: "fpki: gossip fault"}
	case StapleFault:
		return slog.LevelWarn, eventKind{message: "fpki: staple fault", name: e.Name}
	case TrustUpdate:
		if e.Err != nil {
			return slog.LevelWarn, eventKind{message: "fpki: trust package not updated", name: e.Source}
		}
		return slog.LevelInfo, eventKind{message: "fpki: trust package updated", name: e.String()}
	case CacheFault:
		return slog.LevelError, eventKind{message: "fpki: cache fault", name: e.Name}
	}
	return slog.LevelWarn, eventKind{message: "fpki: " + e.String()}
}

func attributes(e Event) (attrs []slog.Attr) {
	add := func(key, value string) {
		if value != "" {
			attrs = append(attrs, slog.String(key, value))
		}
	}
	switch e := e.(type) {
	case Verdict:
		add("name", e.Name)
		add("reason", string(e.Reason))
		add("rule", e.Rule)
		add("verdict", e.String())
		for _, w := range e.Warnings {
			add("warning", w)
		}
	case MapFault:
		add("map", e.Map)
		add("name", e.Name)
		add("error", e.Err.Error())
	case GossipFault:
		add("error", e.String())
	case StapleFault:
		add("name", e.Name)
		add("error", e.Err.Error())
	case TrustUpdate:
		add("source", e.Source)
		attrs = append(attrs, slog.Uint64("serial", e.Serial), slog.Time("expires", e.Expires))
		if e.Err != nil {
			add("error", e.Err.Error())
		}
	case CacheFault:
		add("name", e.Name)
		add("error", e.Err.Error())
	}
	return attrs
}
