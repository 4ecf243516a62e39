package guard

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"slices"
	"time"
	"weak"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	maxHosts  = 256
	maxChains = 4 // for one host
	// chainLife is net/http's default for an idle connection. After it the request
	// will most likely dial, and the lookup should run beside that and not before.
	chainLife  = 90 * time.Second
	renewAfter = time.Second
)

// hosts records the chains that each host's connections have shown of late.
type hosts struct {
	byHost *lru.Cache[string, *sighting]
}

// A sighting does not change.
type sighting struct {
	states []*tls.ConnectionState
	at     time.Time
	// first is the connection that showed states[0], if that is over TCP.
	first weak.Pointer[tls.Conn]
}

func newHosts() *hosts {
	byHost, _ := lru.New[string, *sighting](maxHosts) // fails only for a size below one
	return &hosts{byHost}
}

func (h *hosts) shown(host string, now time.Time) *sighting {
	if s, ok := h.byHost.Peek(host); ok && now.Sub(s.at) < chainLife {
		return s
	}
	return nil
}

func (h *hosts) note(host string, conn net.Conn, cs *tls.ConnectionState) {
	var others []*tls.ConnectionState
	if s, ok := h.byHost.Peek(host); ok {
		age := time.Since(s.at)
		same := func(old *tls.ConnectionState) bool {
			return slices.EqualFunc(old.PeerCertificates, cs.PeerCertificates, (*x509.Certificate).Equal)
		}
		if age < renewAfter && slices.ContainsFunc(s.states, same) {
			return
		}
		if age < chainLife {
			others = slices.DeleteFunc(slices.Clone(s.states), same)
		}
	}
	// Only what Recheck reads, so that the connection's keys can be freed.
	kept := &tls.ConnectionState{ServerName: cs.ServerName, PeerCertificates: cs.PeerCertificates, VerifiedChains: cs.VerifiedChains, DidResume: cs.DidResume}
	states := append([]*tls.ConnectionState{kept}, others[:min(len(others), maxChains-1)]...)
	tcp, _ := conn.(*tls.Conn)
	h.byHost.Add(host, &sighting{states, time.Now(), weak.Make(tcp)})
}
