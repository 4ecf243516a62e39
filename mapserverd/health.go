package mapserverd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
)

func (s *Server) clock() time.Time {
	if s.config.Now != nil {
		return s.config.Now()
	}
	return time.Now()
}

func (s *Server) checkOpen() error {
	select {
	case <-s.stopped:
		return ErrClosed
	default:
		return nil
	}
}

func (s *Server) checkHealth() error {
	if s.fault.Load() != nil { // the cause names files, so it is for the log alone
		return errors.New("the map cannot sign new heads")
	}
	return s.checkOpen()
}

// checkReady passes a map that cannot sign, for as long as its last head counts.
func (s *Server) checkReady() error {
	complete := s.engine.Head().Complete
	if complete.IsZero() {
		return errors.New("the map has not caught up with its logs yet")
	}
	if age := s.clock().Sub(complete); age >= cmp.Or(s.config.ReadyAge, wire.DefaultMaxAge) {
		return fmt.Errorf("the map was last complete %v ago", age.Round(time.Second))
	}
	return s.checkOpen()
}

func (s *Server) mountProbes(mux *http.ServeMux) {
	mountChecks(mux, map[string]func() error{"GET /healthz": s.checkHealth, "GET /readyz": s.checkReady})
}

func mountChecks(mux *http.ServeMux, checks map[string]func() error) {
	for route, check := range checks {
		mux.HandleFunc(route, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Cache-Control", "no-store")
			if err := check(); err != nil {
				http.Error(w, err.Error(), http.StatusServiceUnavailable)
				return
			}
			_, _ = io.WriteString(w, "ok\n")
		})
	}
}
