// Package httpfront serves a map's answers, charter and blobs over HTTP. Call New,
// and mount the handler at Prefix; more specific patterns can sit beside it.
// NewSubmit returns the handler for submissions. Package route tells how questions are spelled.
//
//	200  the bytes, which a CDN may keep: a blob for good, the rest briefly
//	400  a name or a hash that is none
//	403  a name outside the charter
//	404  no such blob or route
//	405  a method other than GET and HEAD
//	503  the map cannot be read
//
// No error may be kept.
package httpfront

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/route"
)

// Prefix begins all the handler's paths.
const Prefix = "/v1/"

// maxPooled keeps the rare large reply from holding on to its buffer.
const maxPooled = 64 << 10

var errMethod = errors.New("only GET and HEAD are allowed")

// Config says what a handler serves.
type Config struct {
	// Map answers the questions.
	Map route.Map
	// TTL is how long a cache may keep answers and the current charter, in whole
	// seconds. Zero means route.DefaultTTL, and less than zero not at all.
	TTL time.Duration
	// Observe hears of each request. It is called concurrently and must be quick. Nil
	// means nobody does.
	Observe func(Event)
}

// An Event tells how one request was dealt with.
type Event struct {
	Kind   route.Kind // zero if the path is no route
	Status int
	Err    error // the cause of any status but 200
}

type handler struct {
	responder      *route.Responder
	observe        func(Event)
	brief, lasting string // values of Cache-Control
	buffers        sync.Pool
}

// New returns the handler.
func New(cfg Config) http.Handler {
	return &handler{
		responder: route.NewResponder(cfg.Map),
		observe:   cfg.Observe,
		brief:     fmt.Sprintf("public, max-age=%d", max(cmp.Or(cfg.TTL, route.DefaultTTL), 0)/time.Second),
		lasting:   fmt.Sprintf("public, max-age=%d, immutable", route.BlobTTL/time.Second),
		buffers:   sync.Pool{New: func() any { return new([]byte) }},
	}
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	q, err := route.ParsePath(r.URL.Path)
	e := Event{Kind: q.Kind, Err: err}
	switch {
	case errors.Is(err, route.ErrNoRoute):
		e.Status = fail(w, http.StatusNotFound, err.Error())
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		e.Status, e.Err = fail(w, http.StatusMethodNotAllowed, errMethod.Error()), errMethod
	case err != nil:
		e.Status = fail(w, http.StatusBadRequest, err.Error())
	default:
		e.Status, e.Err = h.ask(w, q)
	}
	if h.observe != nil {
		h.observe(e)
	}
}

// ask sends the map's reply to a question.
func (h *handler) ask(w http.ResponseWriter, q route.Question) (status int, err error) {
	buf := h.buffers.Get().(*[]byte)
	defer h.buffers.Put(buf)
	body, err := h.responder.Append((*buf)[:0], q)
	switch {
	case errors.Is(err, route.ErrOutside):
		return fail(w, http.StatusForbidden, route.Notice(err)), err
	case errors.Is(err, route.ErrNotFound):
		return fail(w, http.StatusNotFound, route.Notice(err)), err
	case err != nil: // its text is for the operator alone
		return fail(w, http.StatusServiceUnavailable, "the map cannot be read"), err
	}
	if cap(body) <= maxPooled {
		*buf = body
	}
	keep := h.brief
	if q.Kind == route.Blob {
		keep = h.lasting
	}
	w.Header().Set("Cache-Control", keep)
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	_, _ = w.Write(body) // fails if the client has gone
	return http.StatusOK, nil
}

// fail is http.Error without the newline, which is no part of a notice.
func fail(w http.ResponseWriter, status int, text string) int {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, text)
	return status
}
