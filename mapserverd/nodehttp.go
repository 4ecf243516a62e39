package mapserverd

import (
	"errors"
	"net/http"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/metrics"
)

var errNotWriter = errors.New("this server is not the map's writer, which alone takes submissions and signs snapshots")

// Handler is Server.Handler. Unless the node is the writer it answers 503 to submissions
// and to requests for the history's snapshot, and its checkpoint has no cosignatures.
// GET /writerz answers 200 on the writer alone, for a load balancer to send those there.
// /healthz and /readyz fail while the node cannot follow the database.
func (n *Node) Handler() http.Handler {
	front := n.front.Handler()
	writerOr := func(other http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if t := n.writer.Load(); t != nil {
				t.handler.ServeHTTP(w, r)
			} else {
				other.ServeHTTP(w, r)
			}
		})
	}
	writerOnly := writerOr(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Retry-After", "1")
		http.Error(w, errNotWriter.Error(), http.StatusServiceUnavailable)
	}))
	mux := http.NewServeMux()
	mux.Handle("/", front)
	mux.Handle(route.ChainPath, writerOnly)
	mux.Handle(route.StatementPath, writerOnly)
	mux.Handle(history.SnapshotPath, writerOnly) // its parts are signed as they are sent
	mux.Handle("GET "+history.CheckpointPath, writerOr(front))
	mux.Handle("GET /{$}", writerOr(front))
	n.mountProbes(mux)
	return mux
}

// MonitorHandler is Server.MonitorHandler, with the probes of Handler.
func (n *Node) MonitorHandler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", n.front.metrics.Handler())
	n.mountProbes(mux)
	return mux
}

func (n *Node) mountProbes(mux *http.ServeMux) {
	mountChecks(mux, map[string]func() error{
		"GET /healthz": func() error { return errors.Join(n.checkFollowing(), n.current().checkHealth()) },
		"GET /readyz":  func() error { return errors.Join(n.checkFollowing(), n.front.checkReady()) },
		"GET /writerz": func() error {
			if n.writer.Load() == nil {
				return errNotWriter
			}
			return nil
		},
	})
}

func (n *Node) checkFollowing() error {
	if n.cutOff.Load() != nil { // the cause names hosts, so it is for the log alone
		return errors.New("the server cannot follow its database")
	}
	return nil
}

func (n *Node) metricsState() metrics.State {
	state, following := n.current().metricsState(), n.checkFollowing() == nil
	state.Healthy, state.Ready = state.Healthy && following, state.Ready && following
	return state
}

// served returns what answers the Server's lookups.
func (s *Server) served() route.Map {
	if s.catchUp == nil {
		return s.engine
	}
	return laggingMap{s.engine, s.catchUp}
}

// A laggingMap may be asked for a page that a later revision has, when the client got
// its answer from another node.
type laggingMap struct {
	*engine.Engine
	catchUp func()
}

func (m laggingMap) Blob(h wire.Hash) ([]byte, error) {
	blob, err := m.Engine.Blob(h)
	if errors.Is(err, engine.ErrNotFound) {
		m.catchUp()
		return m.Engine.Blob(h)
	}
	return blob, err
}
