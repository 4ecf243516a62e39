package audit

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/crlfetch"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

const maxLogHead = 16 << 10

// A logSet is the CT logs as one round has met them.
type logSet struct {
	sources  map[string]*source // by logName
	admitter *admit.Admitter    // for the state's Scope
	now      time.Time          // the admitter's clock
}

// A source is a CT log that the auditor reads for itself.
type source struct {
	url    string
	reader *ctlog.Reader
	head   ctlog.Head
	down   bool // for the rest of the round

	unread uint64    // an entry,
	logged time.Time // and its timestamp, if that is not zero
}

func logName(key []byte) string { return wire.Sum(key).String() }

// checkLogs judges the replica's revision against the CT logs. rev is that revision, if
// it is at hand. A log that fails is read later, and holds nothing else back.
func (m *subject) checkLogs(ctx context.Context, rev *history.Revision) error {
	logs := m.replica.Logs()
	m.prepareLogs(logs)
	for _, log := range logs {
		state := m.state.Logs[logName(log.Key)]
		if state.Checked == log.Position {
			continue
		}
		if s := m.source(ctx, log); !s.down {
			m.blame(s, m.checkEntries(ctx, s, log, state, rev))
		}
	}
	if err := cmp.Or(ctx.Err(), m.checkComplete(ctx, logs, rev)); err != nil {
		return err
	}
	for _, s := range m.logs.sources {
		if s.down {
			return nil
		}
	}
	m.state.Finished = m.replica.Head().Revision
	return nil
}

// prepareLogs fits the state to the replica's charter and positions.
func (m *subject) prepareLogs(logs []engine.Log) {
	charter := m.replica.Charter()
	scope := wire.Sum((&wire.Charter{Public: charter.Public, Names: charter.Names, Shard: charter.Shard, CAs: charter.CAs}).Marshal())
	if m.logs == nil {
		m.logs = &logSet{sources: map[string]*source{}}
	}
	if m.state.Logs == nil || scope != m.state.Scope { // all that was read is claimed for the new names too
		m.state.Logs, m.state.Scope, m.logs.admitter = map[string]*logState{}, scope, nil
	}
	m.logs.now = m.replica.Head().Time
	listed := map[string]bool{}
	for _, log := range logs {
		name := logName(log.Key)
		state := m.state.Logs[name]
		if listed[name] = true; state == nil || state.Start != log.Start {
			state = &logState{Start: log.Start, Checked: log.Start}
			m.state.Logs[name] = state
		}
		state.Checked = min(max(state.Checked, log.Start), log.Position)
	}
	maps.DeleteFunc(m.state.Logs, func(name string, _ *logState) bool { return !listed[name] })
	maps.DeleteFunc(m.logs.sources, func(name string, _ *source) bool { return !listed[name] })
}

func (m *subject) source(ctx context.Context, log engine.Log) *source {
	s := m.logs.sources[logName(log.Key)]
	if s == nil || s.url != log.URL {
		s = &source{url: log.URL}
		m.logs.sources[logName(log.Key)] = s
		m.blame(s, m.connect(ctx, s, log))
	}
	return s
}

func (m *subject) blame(s *source, err error) {
	if errors.Is(err, crlfetch.ErrBlocked) {
		err = errors.New("its address is not public, and not in a network that is allowed for logs")
	}
	if err != nil {
		s.down = true
		m.fail(fmt.Errorf("the CT log %.200q: %w", s.url, err))
	}
}

func (m *subject) connect(ctx context.Context, s *source, log engine.Log) (err error) {
	if err := crlfetch.CheckURL(log.URL); err != nil {
		return err
	}
	path := "ct/v1/get-sth"
	if log.Tiled {
		path = "checkpoint"
	}
	signed, err := fetch(ctx, m.logWeb, strings.TrimSuffix(log.URL, "/")+"/"+path, maxLogHead)
	if err != nil {
		return err
	}
	if s.reader, err = m.logReader(log.AnnexLog, signed); err == nil {
		s.head, err = s.reader.ParseHead(signed)
	}
	return err
}

func (m *subject) logReader(log wire.AnnexLog, signedHead []byte) (*ctlog.Reader, error) {
	return ctlog.New(describeLog(log, signedHead), m.logWeb, ctlog.Options{UserAgent: "fpki-audit"})
}

// describeLog takes a tiled log's origin, which the annex lacks, from one of its heads.
func describeLog(log wire.AnnexLog, signedHead []byte) loglist.Log {
	origin, _, _ := bytes.Cut(signedHead, []byte("\n"))
	return loglist.Log{Key: log.Key, ID: wire.Sum(log.Key), URL: strings.TrimSuffix(log.URL, "/") + "/", Tiled: log.Tiled, Origin: string(origin)}
}

// reach makes sure that the source's head has the given number of entries.
func (s *source) reach(ctx context.Context, size uint64) error {
	if uint64(s.head.Size) >= size {
		return nil
	}
	head, err := s.reader.Head(ctx)
	if err != nil {
		return err
	}
	if s.head = head; uint64(head.Size) < size {
		return fmt.Errorf("it shows %d entries, and the map claims to have read %d", head.Size, size)
	}
	return nil
}
