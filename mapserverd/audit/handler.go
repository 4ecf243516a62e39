package audit

import (
	"errors"
	"io"
	"net/http"
	"net/netip"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/fpki-go/fpki/internal/gossip"
)

// Limits on gossip.
const (
	postsPerMinute = 60 // from one IPv4 address or IPv6 /56
	headsPerSecond = 2 * gossip.MaxHeads
	postsAtOnce    = 64
	postTimeout    = 15 * time.Second
	knownClients   = 1 << 14
)

// Handler returns the handler to which Verifiers POST their heads, at any path. It
// answers 200 once they are durable. Each handler keeps its own count, so make one.
func (a *Auditor) Handler() http.Handler {
	clients, _ := lru.New[netip.Prefix, *rate.Limiter](knownClients) // fails only on a bad size
	return &listener{a, clients, rate.NewLimiter(headsPerSecond, 4*headsPerSecond), make(chan struct{}, postsAtOnce)}
}

type listener struct {
	auditor *Auditor
	clients *lru.Cache[netip.Prefix, *rate.Limiter]
	heads   *rate.Limiter // each costs a signature check
	slots   chan struct{}
}

func (l *listener) allows(r *http.Request) bool {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	addr := peer.Addr().Unmap().WithZone("")
	if !addr.IsValid() || addr.IsLoopback() { // a proxy, whose users must not shut each other out
		return true
	}
	network, _ := addr.Prefix(min(addr.BitLen(), 56))
	bucket, ok := l.clients.Get(network)
	if !ok {
		bucket = rate.NewLimiter(rate.Every(time.Minute/postsPerMinute), postsPerMinute)
		l.clients.Add(network, bucket)
	}
	return bucket.Allow()
}

func (l *listener) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	later := func() {
		w.Header().Set("Retry-After", "60")
		http.Error(w, "too many heads: try again later", http.StatusTooManyRequests)
	}
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "this is an fpki auditor: POST signed heads", http.StatusMethodNotAllowed)
		return
	}
	if !l.allows(r) {
		later()
		return
	}
	select {
	case l.slots <- struct{}{}:
		defer func() { <-l.slots }()
	default:
		later()
		return
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(postTimeout)) // else the server's limit holds
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, gossip.MaxSize))
	if _, large := errors.AsType[*http.MaxBytesError](err); large {
		http.Error(w, "the body is too large", http.StatusRequestEntityTooLarge)
		return
	}
	heads, bad := gossip.Parse(body)
	if err != nil || bad != nil {
		http.Error(w, "the body is not a list of signed heads", http.StatusBadRequest)
		return
	}
	if !l.heads.AllowN(time.Now(), max(len(heads), 16)) { // a write costs as much as some checks
		later()
		return
	}
	if _, err := l.auditor.Hear(heads); errors.Is(err, ErrFull) {
		later()
	} else if err != nil {
		http.Error(w, "cannot keep the heads", http.StatusServiceUnavailable)
	}
}
