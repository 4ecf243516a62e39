package mapserverd

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"
)

const (
	// A client must take each streamChunk within streamStall, and all within streamLife,
	// since a snapshot keeps the store from freeing space.
	streamChunk = 1 << 20
	streamStall = 30 * time.Second
	streamLife  = 12 * time.Hour
)

var errBusy = errors.New("the map is sending as many of these as it can")

// streamed serves long replies, up to limit at a time. Closing the map ends them.
func (s *Server) streamed(limit int, serve func(*stream, *http.Request) error) http.Handler {
	turns := make(chan struct{}, limit)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet { // HEAD would cost the map all the work, and the client none
			w.Header().Set("Allow", http.MethodGet)
			http.Error(w, "only GET is allowed", http.StatusMethodNotAllowed)
			return
		}
		select {
		case turns <- struct{}{}:
			defer func() { <-turns }()
		default:
			s.refuseHistory(w, errBusy)
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), streamLife)
		out := &stream{ctx: ctx, w: w, control: http.NewResponseController(w), working: time.Now()}
		var watcher sync.WaitGroup
		watcher.Go(func() {
			select {
			case <-ctx.Done():
			case <-s.stopped:
				cancel()
				_ = out.allow(0)
			}
		})
		defer watcher.Wait()
		defer cancel()
		describeReply(w, "application/octet-stream", "no-store")
		switch err := serve(out, r); {
		case err == nil:
		case out.sent == 0 && !out.failed:
			s.refuseHistory(w, err)
		default:
			if !out.failed && !errors.Is(err, ErrClosed) {
				s.config.Logger.Error("cannot serve the history", "cause", err)
			}
			panic(http.ErrAbortHandler) // so that the reply does not look whole
		}
	})
}

// A stream is the body of a long reply.
type stream struct {
	ctx     context.Context
	w       http.ResponseWriter
	sent    int
	failed  bool      // by the client's doing, or the map's closing
	working time.Time // since when the map has been making what comes next

	mu      sync.Mutex // so that no deadline replaces the one that ends the reply
	control *http.ResponseController
}

// allow sets the time for the next write, unless the reply is to end.
func (s *stream) allow(d time.Duration) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.ctx.Err(); err != nil && d > 0 {
		return err
	}
	_ = s.control.SetWriteDeadline(time.Now().Add(d)) // a wrapped writer may have none to set
	return nil
}

func (s *stream) Write(p []byte) (n int, err error) {
	for chunk := range slices.Chunk(p, streamChunk) {
		if err = s.allow(streamStall); err == nil {
			_, err = s.w.Write(chunk)
		}
		if s.failed = err != nil; s.failed {
			break
		}
		n += len(chunk)
	}
	s.sent, s.working = s.sent+n, time.Now()
	return n, err
}

// rest waits for as long as the map has just worked, which keeps a reply to half a core.
func (s *stream) rest() {
	select {
	case <-time.After(time.Since(s.working)):
	case <-s.ctx.Done():
	}
}
