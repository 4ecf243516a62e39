// Package follow keeps a map up with the CT logs of a log list. Call New, open the
// engine with Follower.Logs, then call Follower.Start, and Follower.Record at the
// beginning of each revision.
//
// Entries are committed together with their log's position. Progress that files
// nothing waits in memory for a revision that is made anyway.
package follow

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

// Config is as mapserverd.LogsConfig. Dir, List, Now and Logger are required.
type Config struct {
	Dir          string // for the last good list, and evidence
	List         string
	Reload, Poll time.Duration
	Client       *http.Client
	Now          func() time.Time
	Logger       *slog.Logger
}

// A Map is where a Follower files what it reads.
type Map struct {
	Engine   *engine.Engine
	Admitter *admit.Admitter
	// Commit puts a change into a revision, and returns once its fate is known.
	Commit func(change func(*engine.Tx) error) error
	// Began is when, by the system's clock, this process chose "now" as the map's
	// start. It is zero if the start was chosen earlier or otherwise.
	Began time.Time
}

// A Follower is safe for concurrent use.
type Follower struct {
	config    Config
	transport *http.Transport // nil if the client is the caller's
	m         Map
	list      *list  // the last good one; for the goroutine that reloads, as is the next
	warned    string // why no newer list is in force, as last logged

	mu      sync.Mutex
	readers []*reader // replaced, never changed
}

// New reads the list, or else the copy that an earlier run kept. It writes nothing.
func New(ctx context.Context, config Config) (*Follower, error) {
	if config.Reload < 0 || config.Poll < 0 {
		return nil, errors.New("the times between reloads of the log list and between polls cannot be negative")
	}
	config.Reload, config.Poll = cmp.Or(config.Reload, time.Hour), cmp.Or(config.Poll, 10*time.Second)
	f := &Follower{config: config}
	if config.Client == nil {
		f.transport = newTransport()
		f.config.Client = &http.Client{Transport: f.transport}
	}
	defer f.closeIdle() // the caller may never get to Start
	var err error
	f.list, err = f.firstList(ctx)
	return f, err
}

func (f *Follower) closeIdle() {
	if f.transport != nil {
		f.transport.CloseIdleConnections()
	}
}

// Logs returns the logs for the charter that the map opens with.
func (f *Follower) Logs() []wire.AnnexLog { return annexLogs(f.list.logs) }

func annexLogs(logs []loglist.Log) []wire.AnnexLog {
	annex := make([]wire.AnnexLog, len(logs))
	for i, log := range logs {
		annex[i] = wire.AnnexLog{Key: log.Key, URL: log.URL, Tiled: log.Tiled, Operator: log.Operator}
	}
	return annex
}

// Start follows the logs until group is closed.
func (f *Follower) Start(group *tasks.Group, m Map) {
	f.m = m
	f.keep(f.list)
	f.replaceReaders(m.Began)
	group.Go(func(ctx context.Context) {
		defer f.closeIdle()
		for wait := f.config.Reload; sleep(ctx, wait); {
			wait = f.config.Reload
			err := f.reload(ctx)
			if ctx.Err() == nil {
				f.report(err)
			}
			if err != nil {
				wait = min(wait, time.Minute)
			}
		}
		for _, r := range f.current() {
			r.tasks.Close()
		}
	})
}

// report logs the outcome of a reload, if it differs from the last.
func (f *Follower) report(fault error) {
	switch {
	case fault != nil && fault.Error() != f.warned:
		f.warned = fault.Error()
		f.config.Logger.Warn("keeping the last good log list", "cause", fault)
	case fault == nil && f.warned != "":
		f.warned = ""
		f.config.Logger.Info("the log list is good again")
	}
}

func (f *Follower) reload(ctx context.Context) error {
	next, fault := f.fetchList(ctx)
	if fault != nil {
		// Shards end with time, whether or not the list can be had.
		var err error
		if next, err = f.parseList(f.list.data); err != nil {
			return fault
		}
	}
	if !slices.EqualFunc(next.logs, f.list.logs, sameLog) {
		if err := f.m.Commit(func(tx *engine.Tx) error { return tx.SetLogs(annexLogs(next.logs)) }); err != nil {
			return err
		}
	}
	if !slices.Equal(next.data, f.list.data) {
		f.keep(next)
	}
	f.list = next
	f.replaceReaders(time.Time{})
	return fault
}

func sameLog(a, b loglist.Log) bool {
	return a.ID == b.ID && a.URL == b.URL && a.Tiled == b.Tiled && a.Origin == b.Origin && a.MMD == b.MMD &&
		a.State == b.State && a.Operator == b.Operator && a.Description == b.Description
}

// replaceReaders gives each log of the list, which is in the charter by now, a reader.
func (f *Follower) replaceReaders(began time.Time) {
	staying := map[[32]byte]*reader{}
	for _, r := range f.current() {
		if slices.ContainsFunc(f.list.logs, func(log loglist.Log) bool { return sameLog(log, r.log) }) {
			staying[r.log.ID] = r
			continue
		}
		r.tasks.Close()
		r.release()
		r.logger.Info("the log has left the list, or changed in it")
	}
	if len(staying) < len(f.current()) {
		// A revision under way may hold their progress, which a successor must see.
		_ = f.m.Commit(func(*engine.Tx) error { return nil }) // the writer logs a fault
	}
	var readers, fresh []*reader
	for i, stored := range f.m.Engine.Logs() {
		r := staying[f.list.logs[i].ID]
		if r == nil {
			r = f.newReader(f.list.logs[i], stored, began)
			fresh = append(fresh, r)
		}
		readers = append(readers, r)
	}
	f.mu.Lock()
	f.readers = readers
	f.mu.Unlock()
	for _, r := range fresh {
		r.tasks.Go(r.run)
	}
}

func (f *Follower) current() []*reader {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.readers
}

func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
	return ctx.Err() == nil
}
