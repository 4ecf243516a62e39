package mapserverd

import (
	"encoding/hex"
	"errors"
	"net/http"
	"strconv"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
)

// How many replies of each kind may be under way.
const (
	maxChangesReplies = 8
	maxCRLReplies     = 4
	maxSnapshots      = 2
)

// fullReply is the size, in bytes, at which a reply takes no more revisions.
const fullReply = 16 << 20

func (s *Server) mountHistory(mux *http.ServeMux) {
	mux.HandleFunc("GET "+history.CheckpointPath, s.serveCheckpoint)
	mux.HandleFunc("GET "+history.TilePrefix, s.serveTile)
	mux.Handle("GET "+history.ChangesPath, s.streamed(maxChangesReplies, s.serveChanges))
	mux.Handle("GET "+history.SnapshotPath, s.streamed(maxSnapshots, s.serveSnapshot))
	mux.Handle("GET "+history.CRLPath+"{id}", s.streamed(maxCRLReplies, s.serveCRL))
}

func (s *Server) serveCheckpoint(w http.ResponseWriter, r *http.Request) {
	signed, err := s.checkpoint(r.Context())
	if err != nil {
		s.refuseHistory(w, err)
		return
	}
	describeReply(w, "text/plain; charset=utf-8", "no-cache")
	_, _ = w.Write(signed) // fails if the client has gone
}

func (s *Server) serveTile(w http.ResponseWriter, r *http.Request) {
	tile, err := history.ParseTilePath(r.URL.Path)
	if err != nil {
		s.refuseHistory(w, engine.ErrNotFound)
		return
	}
	data, err := s.engine.Tile(tile)
	if err != nil {
		s.refuseHistory(w, err)
		return
	}
	// Not for good, as a restored map has other tiles at the same paths.
	describeReply(w, "application/octet-stream", "public, max-age=3600")
	_, _ = w.Write(data)
}

func (s *Server) serveChanges(out *stream, r *http.Request) error {
	out.w.Header().Set(history.KeepHeader, strconv.Itoa(int(s.engine.KeepChanges().Seconds())))
	query := r.URL.Query()
	from, err := strconv.ParseUint(query.Get("from"), 10, 63)
	count, badCount := strconv.ParseUint(query.Get("count"), 10, 63)
	if err != nil || badCount != nil || from == 0 || count == 0 {
		return badRequest("from and count must be numbers above zero")
	}
	for n := from; n < from+min(count, history.MaxCount) && out.sent < fullReply; n++ {
		rev, err := s.engine.Changes(n)
		if errors.Is(err, engine.ErrNotFound) || errors.Is(err, engine.ErrGone) && n > from {
			break
		}
		if err == nil {
			err = history.Write(out, rev)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Server) serveSnapshot(out *stream, _ *http.Request) error {
	return s.engine.Snapshot(func(part *history.Revision) error {
		if part.More {
			out.rest()
		}
		return history.Write(out, part)
	})
}

func (s *Server) serveCRL(out *stream, r *http.Request) error {
	id, err := hex.DecodeString(r.PathValue("id"))
	if err != nil || len(id) != len(policy.ID{}) {
		return badRequest("an ID is 64 hexadecimal digits")
	}
	der, err := s.engine.CRL(policy.ID(id))
	if err == nil {
		_, err = out.Write(der)
	}
	return err
}

type badRequest string

func (b badRequest) Error() string { return string(b) }

func (s *Server) refuseHistory(w http.ResponseWriter, err error) {
	status, text := http.StatusServiceUnavailable, "the map cannot be read"
	switch {
	case errors.As(err, new(badRequest)):
		status, text = http.StatusBadRequest, err.Error()
	case errors.Is(err, engine.ErrNotFound):
		status, text = http.StatusNotFound, "the map has no such tile or CRL entry"
	case errors.Is(err, engine.ErrGone):
		status, text = http.StatusGone, err.Error()
	case errors.Is(err, errBusy):
		w.Header().Set("Retry-After", "10")
		status, text = http.StatusTooManyRequests, err.Error()
	case !errors.Is(err, ErrClosed):
		s.config.Logger.Error("cannot serve the history", "cause", err)
	}
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, text, status)
}

func describeReply(w http.ResponseWriter, contentType, cacheControl string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", cacheControl)
	w.Header().Set("X-Content-Type-Options", "nosniff")
}
