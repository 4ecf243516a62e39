package witness

import (
	"bytes"
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"
)

const (
	// DefaultHold is how long a checkpoint that every witness has cosigned stays in the
	// place of newer ones that some have not.
	DefaultHold = 30 * time.Second
	// maxPause is the longest that a failing witness is left alone.
	maxPause = 30 * time.Second
)

// PanelConfig is the settings of a Panel.
type PanelConfig struct {
	Clients []*Client
	// Latest returns the map's latest checkpoint.
	Latest func() (Checkpoint, error)
	// Pace is the least time from one checkpoint that the witnesses get to the next.
	Pace time.Duration
	// Hold is as for DefaultHold, which zero means.
	Hold   time.Duration
	Logger *slog.Logger
}

// A Panel keeps one checkpoint cosigned by all of a map's witnesses. It works in rounds:
// all get the same checkpoint, since cosignatures of different ones make no quorum.
type Panel struct {
	config PanelConfig

	mu       sync.Mutex
	members  []member
	tried    int64         // the size in the last round
	finished chan struct{} // closed at the end of the next round
	served   []byte
	whole    bool      // served has every cosignature
	lapsed   time.Time // since when no round has been whole; zero if the last was
}

// Status tells how a witness is doing.
type Status struct {
	Name string
	Size int64 // of the last checkpoint that it cosigned; 0 for none since the start
	Err  error // why the last request failed, or nil
}

type member struct {
	Status
	line  string // its cosignature at Size
	pause time.Duration
	retry time.Time
}

// NewPanel returns a Panel that does nothing until Run.
func NewPanel(config PanelConfig) *Panel {
	config.Hold = cmp.Or(config.Hold, DefaultHold)
	p := &Panel{config: config, finished: make(chan struct{})}
	for _, c := range config.Clients {
		p.members = append(p.members, member{Status: Status{Name: c.Key().Name()}})
	}
	return p
}

// Run gets checkpoints cosigned until ctx ends, and then closes the clients.
func (p *Panel) Run(ctx context.Context) {
	ticker := time.NewTicker(p.config.Pace)
	defer ticker.Stop()
	for ctx.Err() == nil {
		// Without a checkpoint the store is failing or closed, which the map reports.
		if checkpoint, err := p.config.Latest(); err == nil {
			p.round(ctx, checkpoint)
		}
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
	for _, c := range p.config.Clients {
		c.Close()
	}
}

func (p *Panel) round(ctx context.Context, checkpoint Checkpoint) {
	var wg sync.WaitGroup
	for i := range p.members {
		if m := &p.members[i]; m.Size != checkpoint.Size && !time.Now().Before(m.retry) {
			wg.Go(func() {
				if cosignature, err := p.config.Clients[i].Cosign(ctx, checkpoint); ctx.Err() == nil {
					p.record(m, checkpoint.Size, cosignature, err)
				}
			})
		}
	}
	wg.Wait()

	p.mu.Lock()
	defer p.mu.Unlock()
	signed, whole := bytes.Clone(checkpoint.Signed), true
	for _, m := range p.members {
		if m.Size == checkpoint.Size {
			signed = append(signed, m.line...)
		} else {
			whole = false
		}
	}
	if whole {
		p.lapsed = time.Time{}
	} else if p.lapsed.IsZero() {
		p.lapsed = time.Now()
	}
	if whole || !p.whole || time.Since(p.lapsed) >= p.config.Hold {
		p.served, p.whole = signed, whole
	}
	close(p.finished)
	p.tried, p.finished = checkpoint.Size, make(chan struct{})
}

// record logs only what is news.
func (p *Panel) record(m *member, size int64, cosignature Cosignature, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case err == nil && m.Err != nil:
		p.config.Logger.Info("a witness cosigns again", "witness", m.Name)
	case err != nil && (m.Err == nil || m.pause < maxPause && 2*m.pause >= maxPause):
		p.config.Logger.Warn("a witness does not cosign", "witness", m.Name, "cause", err)
	}
	if m.Err = err; err != nil {
		m.pause = min(max(2*m.pause, p.config.Pace), maxPause)
		m.retry = time.Now().Add(m.pause)
		return
	}
	m.Size, m.line, m.pause = size, cosignature.Line, 0
}

// Checkpoint returns the checkpoint to publish, with its cosignatures, or nil before the
// end of the first round. It waits, until ctx ends, for a round with at least size heads.
// The result is shared, and must not be changed.
func (p *Panel) Checkpoint(ctx context.Context, size int64) []byte {
	for {
		p.mu.Lock()
		served, tried, finished := p.served, p.tried, p.finished
		p.mu.Unlock()
		if tried >= size {
			return served
		}
		select {
		case <-finished:
		case <-ctx.Done():
			return served
		}
	}
}

// Status describes each witness.
func (p *Panel) Status() []Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	var all []Status
	for _, m := range p.members {
		all = append(all, m.Status)
	}
	return all
}
