package ctlogtest

import (
	"bytes"
	"net/http"
	"slices"
	"strings"
)

// A Fault answers a request in the log's place. body is the right reply, or nil
// if there is none.
type Fault func(w http.ResponseWriter, r *http.Request, body []byte)

type injection struct {
	route string
	times int
	fault Fault
}

// Inject applies a fault to the next requests whose path and query contain route,
// or to all of them until Heal if times is negative.
func (l *Log) Inject(route string, times int, fault Fault) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.faults = append(l.faults, &injection{route, times, fault})
}

// Lag makes the served head so many entries old.
func (l *Log) Lag(entries int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lag = entries
}

// LimitBatch makes get-entries return at most n entries.
func (l *Log) LimitBatch(n int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.maxBatch = n
}

// Heal undoes Inject, Lag and LimitBatch.
func (l *Log) Heal() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.faults, l.lag, l.maxBatch = nil, 0, 0
}

// EntriesRoute returns the route, for Inject, by which this log serves entries.
func (l *Log) EntriesRoute() string {
	if l.opts.Tiled {
		return "tile/data/"
	}
	return "get-entries"
}

// Requests counts the requests so far whose path and query contain route.
func (l *Log) Requests(route string) (n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, uri := range l.requests {
		if strings.Contains(uri, route) {
			n++
		}
	}
	return n
}

func (l *Log) faultFor(uri string) Fault {
	i := slices.IndexFunc(l.faults, func(f *injection) bool { return f.times != 0 && strings.Contains(uri, f.route) })
	if i < 0 {
		return nil
	}
	l.faults[i].times--
	return l.faults[i].fault
}

// Status answers with an HTML page, and with Retry-After unless that is empty.
func Status(code int, retryAfter string) Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ []byte) {
		if retryAfter != "" {
			w.Header().Set("Retry-After", retryAfter)
		}
		w.WriteHeader(code)
		_, _ = w.Write([]byte("<html><h1>Not now\x1b[2J</h1></html>"))
	}
}

// Edit answers with what edit makes of a copy of the right reply.
func Edit(edit func(body []byte) []byte) Fault {
	return func(w http.ResponseWriter, _ *http.Request, body []byte) { _, _ = w.Write(edit(bytes.Clone(body))) }
}

// EmptyBatch answers get-entries with no entries.
func EmptyBatch() Fault { return Edit(func([]byte) []byte { return []byte(`{"entries":[]}`) }) }

// Corrupt changes one early byte, leaving base64 valid. In a reply with entries
// it lies in what the tree covers.
func Corrupt() Fault {
	return Edit(func(body []byte) []byte {
		i := 30
		if _, after, ok := bytes.Cut(body, []byte(`"leaf_input":"`)); ok {
			i += len(body) - len(after)
		}
		switch {
		case i >= len(body):
		case body[i] == 'A':
			body[i] = 'B'
		default:
			body[i] = 'A'
		}
		return body
	})
}

// Hang never answers.
func Hang() Fault {
	return func(_ http.ResponseWriter, r *http.Request, _ []byte) { <-r.Context().Done() }
}
