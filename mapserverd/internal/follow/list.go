package follow

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

const listTimeout = 30 * time.Second

// A list is a log list with at least one log to follow.
type list struct {
	data    []byte
	logs    []loglist.Log
	skipped []error
}

// listName returns the list's file, or its URL less any password.
func (f *Follower) listName() (name string, isURL bool) {
	if u, err := url.Parse(f.config.List); err == nil && (u.Scheme == "http" || u.Scheme == "https") {
		return u.Redacted(), true
	}
	return f.config.List, false
}

// keptPath is named for the list's source, so that a mistyped one is an error.
func (f *Follower) keptPath() string {
	name, _ := f.listName()
	hash := sha256.Sum256([]byte(name))
	return filepath.Join(f.config.Dir, fmt.Sprintf("list-%x.json", hash[:8]))
}

func (f *Follower) firstList(ctx context.Context) (*list, error) {
	l, fault := f.fetchList(ctx)
	if fault == nil {
		return l, nil
	}
	data, err := textfile.ReadRaw(f.keptPath(), loglist.MaxSize)
	if err == nil {
		l, err = f.parseList(data)
	}
	if err != nil {
		return nil, fault
	}
	f.warned = fault.Error()
	f.config.Logger.Warn("starting with the last good log list", "file", f.keptPath(), "cause", fault)
	return l, nil
}

func (f *Follower) fetchList(ctx context.Context) (l *list, err error) {
	var data []byte
	if name, isURL := f.listName(); !isURL {
		data, err = textfile.ReadRaw(name, loglist.MaxSize)
	} else if data, err = f.download(ctx); err != nil {
		err = fmt.Errorf("%s: %w", name, printable.Brief(err, 300)) // the transport may repeat what a server said
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the log list: %w", err)
	}
	return f.parseList(data)
}

// download leaves it to the parser to refuse a list that is over the limit.
func (f *Follower) download(ctx context.Context) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, f.config.List, nil)
	if err != nil {
		return nil, err
	}
	resp, err := f.config.Client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("HTTP status %d", resp.StatusCode)
	}
	return io.ReadAll(io.LimitReader(resp.Body, loglist.MaxSize+1))
}

func (f *Follower) parseList(data []byte) (*list, error) {
	name, _ := f.listName()
	parsed, err := loglist.Parse(name, data)
	if err != nil {
		return nil, err
	}
	now, listed := f.config.Now(), len(parsed.Logs)
	logs := slices.DeleteFunc(parsed.Logs, func(log loglist.Log) bool { return !log.WorthFollowing(now) })
	if len(logs) == 0 {
		return nil, fmt.Errorf("%s: each of its %d logs is pending, retired, rejected, for tests, or over by %s", name, listed, now.UTC().Format(time.DateOnly))
	}
	return &list{data, logs, parsed.Skipped}, nil
}

// keep saves a list that has come into force, and reports what it had to leave out.
func (f *Follower) keep(l *list) {
	for _, err := range l.skipped {
		f.config.Logger.Warn("left out a part of the log list", "cause", err)
	}
	if err := f.writeFile(f.keptPath(), l.data); err != nil {
		f.config.Logger.Warn("cannot keep a copy of the log list", "cause", err)
	}
}

func (f *Follower) writeFile(path string, data []byte) error {
	if err := os.MkdirAll(f.config.Dir, 0o700); err != nil {
		return err
	}
	return atomicfile.Write(path, data, 0o600)
}
