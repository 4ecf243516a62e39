package modeltest

import (
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/route"
)

const (
	passing     = "passes"
	blocking    = "blocks"
	replaying   = "replays"
	withholding = "withholds pages"
)

func linkModes() []string { return []string{passing, blocking, replaying, withholding} }

// A link is the attacker's hold on the way to an honest map.
type link struct {
	*conformance.Map
	mode      string
	disturbed bool                // at some time in this tick
	recorded  []map[string][]byte // earlier answers, by path
}

func newLink(m *conformance.Map) *link {
	l := &link{Map: m}
	l.set(passing, 0)
	return l
}

func (l *link) record(hosts []string) {
	answers := map[string][]byte{}
	for _, name := range hosts {
		reply := httptest.NewRecorder()
		l.Server.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, route.AnswerPath+name, nil))
		answers[route.AnswerPath+name] = reply.Body.Bytes()
	}
	l.recorded = append(l.recorded, answers)
}

func (l *link) set(mode string, recording int) {
	l.mode, l.disturbed = mode, l.disturbed || mode != passing
	var old map[string][]byte
	if mode == replaying {
		old = l.recorded[recording]
	}
	l.Intercept(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		switch {
		case mode == blocking, mode == withholding && strings.HasPrefix(req.URL.Path, route.BlobPath):
			http.Error(w, "blocked", http.StatusServiceUnavailable)
		case old[req.URL.Path] != nil:
			_, _ = w.Write(old[req.URL.Path])
		default:
			l.Server.Handler().ServeHTTP(w, req)
		}
	}))
}

// disturb changes what the network does to one honest map, or to all.
func (h *history) disturb() {
	if h.calm {
		h.passTime() // so that the client's answers are mostly up to date
		return
	}
	mode, links := pick(h, linkModes()...), h.links
	if h.oneIn(2) {
		links = []*link{pick(h, links...)}
	}
	for _, l := range links {
		recording := 0
		if mode == replaying {
			l.record(h.hosts)
			recording, h.replayed = h.rand.IntN(len(l.recorded)), true
		}
		h.event("network: "+mode, "for %s (recording %d)", l.Name, recording)
		l.set(mode, recording)
	}
}

// undisturbed counts the honest maps that the client has had a clear way to in this tick.
func (h *history) undisturbed() (n int) {
	for _, l := range h.links {
		if !l.disturbed {
			n++
		}
	}
	return n
}
