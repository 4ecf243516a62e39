package mapserverd

import (
	"errors"
	"net/http"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/metrics"
)

// MonitorHandler serves /metrics for Prometheus, with /healthz and /readyz. It is for
// a private listener: the figures would tell an attacker how well a flood works.
func (s *Server) MonitorHandler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", s.metrics.Handler())
	s.mountProbes(mux)
	return mux
}

func (s *Server) metricsState() metrics.State {
	status := s.Status()
	state := metrics.State{
		Now: s.clock(), Signed: status.Signed, Complete: status.CompleteThrough, Revision: status.Revision,
		Healthy: s.checkHealth() == nil, Ready: s.checkReady() == nil,
	}
	for _, l := range status.Logs {
		state.Logs = append(state.Logs, metrics.Log{
			URL: l.URL, Position: l.Position, Size: l.Size, CaughtUp: l.CaughtUp,
			Failing: l.Err != nil, Stopped: l.Stopped, Filed: l.Filed, Skipped: l.Skipped,
		})
	}
	for _, w := range status.Witnesses {
		state.Witnesses = append(state.Witnesses, metrics.Witness{Name: w.Name, Revision: w.Revision, Failing: w.Err != nil})
	}
	return state
}

// lookupResult puts the map's reply to a question in a word.
func lookupResult(err error) string {
	switch {
	case err == nil:
		return "ok"
	case errors.Is(err, route.ErrOutside):
		return "outside"
	case errors.Is(err, route.ErrNotFound):
		return "not_found"
	case errors.Is(err, route.ErrTooLarge):
		return "too_large"
	}
	return "error"
}

func (s *Server) countSubmission(status int, err error) {
	skip, skipped := errors.AsType[*admit.Skip](err)
	switch {
	case status == http.StatusOK:
		s.metrics.Submission("filed")
	case status == http.StatusServiceUnavailable:
		s.metrics.Submission("error")
	case status == http.StatusTooManyRequests:
		s.metrics.Reject("rate limit")
	case skipped:
		s.metrics.Reject(skip.Cause.String())
	case errors.Is(err, ErrWrongSigner):
		s.metrics.Reject("wrong signer")
	case errors.Is(err, ErrStaleSequence):
		s.metrics.Reject("stale sequence number")
	default:
		s.metrics.Reject("malformed")
	}
}
