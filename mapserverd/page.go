package mapserverd

import (
	"net/http"

	"github.com/fpki-go/fpki/mapserverd/internal/webpage"
)

// pageHandler returns the map's page for people.
func (s *Server) pageHandler() http.Handler {
	return webpage.New(webpage.Config{
		Map: s.engine, Key: s.VerifierKey, Status: s.pageStatus, Now: s.config.Now, Logger: s.config.Logger,
	})
}

// pageStatus leaves out the causes of trouble: anyone may read the page, and they
// name files and addresses.
func (s *Server) pageStatus() webpage.Status {
	status := webpage.Status{Stuck: s.fault.Load() != nil}
	for _, l := range s.Status().Logs {
		status.Logs = append(status.Logs, webpage.Log{
			Name: l.Name, URL: l.URL, Position: l.Position, Size: l.Size,
			CaughtUp: l.CaughtUp, Failing: l.Err != nil, Stopped: l.Stopped,
		})
	}
	return status
}
