package refclient

import (
	"encoding/hex"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

// A player is the clock and all the maps, as the current step has them.
type player struct {
	addr   string
	server *http.Server
	done   chan struct{}
	step   atomic.Pointer[cases.Step]
}

func newPlayer() (*player, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &player{addr: l.Addr().String(), done: make(chan struct{})}
	p.play(new(cases.Step))
	p.server = &http.Server{Handler: p, ReadHeaderTimeout: time.Minute}
	go func() {
		defer close(p.done)
		_ = p.server.Serve(l) // it ends with close
	}()
	return p, nil
}

func (p *player) close() {
	_ = p.server.Close() // nothing is left to send
	<-p.done
}

func (p *player) play(step *cases.Step) { p.step.Store(step) }
func (p *player) now() time.Time        { return p.step.Load().Time }

func (p *player) url(mapName string) string {
	return "http://" + p.addr + "/" + hex.EncodeToString([]byte(mapName))
}

func (p *player) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	prefix, path, _ := strings.Cut(strings.TrimPrefix(req.URL.Path, "/"), "/")
	mapName, _ := hex.DecodeString(prefix) // what is not hexadecimal names no map
	reply, up := p.step.Load().Maps[string(mapName)]
	q, err := route.ParsePath("/" + path)
	if !up || err != nil {
		http.Error(w, "down", http.StatusServiceUnavailable)
		return
	}
	body := reply.Answer
	switch q.Kind {
	case route.Charter:
		body = wire.Deflate(reply.Charter)
	case route.Blob:
		blob, found := reply.Blobs[q.Hash.String()]
		if !found {
			http.Error(w, route.Notice(route.ErrNotFound), http.StatusNotFound)
			return
		}
		body = wire.Deflate(blob)
	}
	_, _ = w.Write(body) // the client may have gone
}
