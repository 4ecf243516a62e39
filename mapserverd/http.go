package mapserverd

import (
	"io"
	"net/http"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/mapserverd/internal/httpfront"
)

// Handler returns the map's HTTP side, to be served at the url that trust packages
// give. GET /healthz answers 200 for as long as the map can sign heads.
// Each handler keeps its own count of submissions, so make one and share it.
func (s *Server) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle(httpfront.Prefix, httpfront.New(httpfront.Config{Map: s.engine, TTL: s.config.TTL, Observe: func(e httpfront.Event) {
		if e.Status == http.StatusServiceUnavailable {
			s.config.Logger.Error("cannot answer over HTTP", "cause", e.Err)
		}
	}}))
	submit := s.submitHandler()
	mux.Handle(route.ChainPath, submit)
	mux.Handle(route.StatementPath, submit)
	mux.HandleFunc("GET /healthz", s.serveHealth)
	return mux
}

func (s *Server) serveHealth(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	select {
	case <-s.stopped:
		http.Error(w, ErrClosed.Error(), http.StatusServiceUnavailable)
		return
	default:
	}
	if s.fault.Load() != nil { // the cause names files, so it is for the log alone
		http.Error(w, "the map cannot sign new heads", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n")
}
