package fpkitls

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/gossip"
	"github.com/fpki-go/fpki/internal/plainhttp"
	"github.com/fpki-go/fpki/internal/printable"
)

const (
	gossipTimeout = 10 * time.Second
	// lastGossipTimeout is how long Close waits for the auditor.
	lastGossipTimeout = time.Second
	maxGossipHeader   = 16 << 10
	maxUnsent         = 8 * gossip.MaxHeads
)

// WithGossip sends the heads that the Verifier has seen to an auditor, such as
// "fpki audit --listen", which exposes a map that shows one client a view of its
// own. A head holds no name. They go in the background after each interval (zero
// means a minute) and at Close; up to 8,192 wait while the auditor cannot be
// reached, which is passed on as a [GossipFault].
func WithGossip(auditorURL string, interval time.Duration) Option {
	return func(s *settings) { s.gossip = &gossiper{url: auditorURL, interval: cmp.Or(interval, time.Minute)} }
}

// A GossipFault is a failure to hand heads to the auditor.
type GossipFault struct {
	Unsent int // the heads that wait for the next try
	Err    error
}

func (GossipFault) event() {}

// String describes the fault.
func (f GossipFault) String() string {
	return fmt.Sprintf("%d heads could not be sent to the auditor: %v", f.Unsent, printable.Error(f.Err))
}

type gossiper struct {
	url      string
	interval time.Duration
	client   *http.Client

	mu     sync.Mutex
	unsent [][]byte
}

func (v *Verifier) startGossip() error {
	g := v.gossip
	if g == nil {
		return nil
	}
	if u, err := url.Parse(g.url); err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Host == "" || g.interval < 0 {
		return fmt.Errorf("gossip takes an http or https URL and a positive interval, not %q and %v", g.url, g.interval)
	}
	// Plain validation, so that sending never leads back to the hook and to more heads.
	g.client = &http.Client{
		CheckRedirect: plainhttp.NoRedirects,
		Transport:     plainhttp.Seldom(&tls.Config{RootCAs: v.roots, Time: v.now}, gossipTimeout, maxGossipHeader),
	}
	v.tasks.Go(func(ctx context.Context) {
		for {
			select {
			case <-time.After(g.interval):
				v.sendGossip(ctx, gossipTimeout)
			case <-ctx.Done():
				v.sendGossip(context.Background(), lastGossipTimeout)
				return
			}
		}
	})
	return nil
}

// noteHead keeps a head for auditors. When too many wait it drops the new one, so
// that a map cannot bury a false head under later ones.
func (v *Verifier) noteHead(signed []byte) {
	if v.dir == nil && v.gossip == nil {
		return
	}
	signed = bytes.Clone(signed)
	v.dir.PutHead(signed)
	if g := v.gossip; g != nil {
		g.mu.Lock()
		defer g.mu.Unlock()
		if len(g.unsent) < maxUnsent {
			g.unsent = append(g.unsent, signed)
		}
	}
}

func (v *Verifier) sendGossip(open context.Context, timeout time.Duration) {
	ctx, cancel := context.WithTimeout(open, timeout)
	defer cancel()
	g := v.gossip
	defer g.client.CloseIdleConnections() // which also ends a handshake that the request has given up on
	for sent := 0; ; {
		g.mu.Lock()
		g.unsent = slices.Delete(g.unsent, 0, sent)
		unsent := len(g.unsent)
		sent = min(unsent, gossip.MaxHeads)
		batch := gossip.Compact(g.unsent[:sent])
		g.mu.Unlock()
		if unsent == 0 {
			return
		}
		if err := g.post(ctx, batch); err != nil {
			if open.Err() == nil {
				v.emit(GossipFault{Unsent: unsent, Err: err})
			}
			return
		}
	}
}

func (g *gossiper) post(ctx context.Context, heads [][]byte) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, g.url, bytes.NewReader(gossip.Marshal(heads)))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", gossip.ContentType)
	resp, err := g.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("it answered %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
	}
	return nil
}
