package mapserverd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fpki-go/fpki/internal/tasks"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/follow"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/metrics"
	"github.com/fpki-go/fpki/mapserverd/internal/witness"
)

const storeFolder = "store"

var (
	// ErrLocked means that another process, or another Server, has the map open.
	ErrLocked = kv.ErrLocked
	// ErrClosed means that the Server was used after Close.
	ErrClosed = engine.ErrClosed
)

// A Server is an open map. It is safe for concurrent use.
type Server struct {
	config   Config
	engine   *engine.Engine
	admitter *admit.Admitter
	follower *follow.Follower // nil if no log is read
	tasks    *tasks.Group
	metrics  *metrics.Metrics

	witnesses *witness.Panel // nil without any
	catchUp   func()         // set in the front of a Node, which another Server writes for

	key       atomic.Pointer[signingKey]
	keyChange sync.Mutex // held while key is replaced

	submissions chan *submission
	stopped     chan struct{}         // closed once nobody reads submissions
	fault       atomic.Pointer[error] // why the last head could not be made
}

// Open opens a map, or makes it, and signs a fresh head. From then until Close it
// signs one with each change, and each minute without one. ctx covers only the opening,
// which may fetch a log list and connect to a database.
func Open(ctx context.Context, config Config) (*Server, error) {
	witnesses, err := config.prepare()
	if err != nil {
		return nil, err
	}
	key, err := loadKey(config.Dir)
	if err == nil && config.Store == "" {
		err = key.checkStore(config.Dir)
	}
	if err != nil {
		return nil, err
	}
	if key.exposed {
		config.Logger.Warn("other users can get at the signing key: set its mode to 600", "file", filepath.Join(config.Dir, keyFile))
	}
	plan, err := planLogs(ctx, config)
	if err != nil {
		return nil, err
	}
	e, err := openEngine(ctx, config, engine.Options{
		Signers: key.signers(), Continues: key.continues, Now: config.Now,
		Roots: config.Roots, Names: config.Names, Shard: wire.Shard(config.Shard), Interval: config.Interval, Logs: plan.logs, From: plan.from,
		FromOnce:    config.Logs.From.kind == fromNow,
		KeepChanges: config.KeepChanges,
		CacheSize:   config.CacheSize, Loading: config.loading, Logger: config.Logger, Intercept: config.intercept,
	})
	if errors.Is(err, ErrLocked) {
		return nil, fmt.Errorf("cannot open the map in %s: %w", config.Dir, ErrLocked)
	} else if err != nil {
		return nil, err
	}
	if err := key.markUsed(config.Dir); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	s := &Server{config: config, engine: e, follower: plan.follower, submissions: make(chan *submission), stopped: make(chan struct{})}
	s.key.Store(key)
	s.admitter, s.tasks = s.newAdmitter(), tasks.New()
	if s.metrics = metrics.New(s.metricsState); config.term != nil {
		s.metrics = config.term.metrics
	}
	s.startWriter(cmp.Or(config.idle, time.Minute))
	s.startWitnesses(witnesses)
	s.startLogs(plan)
	s.startCRLs()
	s.startPruning(cmp.Or(config.pruneEvery, pruneEvery))
	if err := errors.Join(s.serveSocket(backupSocket, s.sendBackup), s.serveSocket(rotateSocket, s.answerRotation)); err != nil {
		config.Logger.Warn("there can be no backup or rotation while the map is open", "cause", err)
	}
	return s, nil
}

func (s *Server) newAdmitter() *admit.Admitter {
	return admit.New(admit.Config{Roots: s.engine.Roots(), Files: s.engine.Files, Now: s.config.Now})
}

// VerifierKey returns the key that clients check the map's heads with, as a trust
// package lists it. Of two, it is the newer.
func (s *Server) VerifierKey() string { return s.key.Load().newest() }

// VerifierKeys returns the keys that sign the map's heads: one, or between NewKey and
// RetireKey the old and the new.
func (s *Server) VerifierKeys() []string { return s.key.Load().verifiers() }

// Close stops the map's DNS servers, waits for the commit and the lookups that are
// under way, and releases the folder. The Handler answers 503 from then on.
func (s *Server) Close() error {
	s.tasks.Close()
	s.saveProgress()
	return s.engine.Close()
}
