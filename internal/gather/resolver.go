// Package gather gets verified answers from maps. Call [New], and then
// [Resolver.Gather] for each verdict.
//
// It asks the cheapest maps that make up a rule's quorum, over DNS first and
// then HTTPS, and brings in another when one fails or is slow. Callers that ask
// about one name at one time share a fetch. A fetch belongs to none of them, so
// it goes on when they give up, and its answer serves the next.
package gather

import (
	"crypto/x509"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/fetch"
	"github.com/fpki-go/fpki/internal/tasks"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// The room in the process for what has been fetched.
const (
	answersSize  = 6 << 20
	pagesSize    = 10 << 20
	chartersSize = 1 << 20
)

var errClosed = errors.New("the resolver is closed")

// Config is how a Resolver reaches the maps. Its zero value works.
type Config struct {
	DNS   string           // the recursive resolver, as for fpkitls.WithResolver; "": the system's
	QUIC  fetch.Dialer     // nil: a quic:// resolver is an error
	Roots *x509.CertPool   // for the maps' own HTTPS and an encrypted resolver; nil: the system's
	Now   func() time.Time // nil: time.Now
	Dir   *clientcache.Dir // nil: nothing outlives the process

	// OnAnswer, if set, is told when a map has given a new answer about a name.
	OnAnswer func(name string)
	// OnHead, if set, is given each soundly signed head when it is first seen, even
	// if its answer is not used.
	OnHead func(signed []byte)
	// OnFault, if set, is told once of each fetch that fails.
	OnFault func(m *trustpkg.EffectiveMap, name string, err error)
}

// A Resolver is safe for concurrent use.
type Resolver struct {
	config Config
	dns    *fetch.DNSClient
	http   *http.Client
	hangUp func() // on all of http's connections
	tasks  *tasks.Group

	answers  *clientcache.Recent[answerKey, *evidence.Answer]
	pages    *clientcache.Recent[wire.Hash, *evidence.Page]
	charters *clientcache.Recent[wire.Hash, *evidence.Charter]

	mu    sync.Mutex
	links map[linkKey]*link
}

// New returns a Resolver. It uses no network until it is asked.
func New(config Config) (*Resolver, error) {
	if config.Now == nil {
		config.Now = time.Now
	}
	dns, err := fetch.NewDNSClient(fetch.DNSConfig{Addr: config.DNS, Roots: config.Roots, Now: config.Now, QUIC: config.QUIC})
	if err != nil {
		return nil, err
	}
	client := fetch.NewHTTPClient(config.Roots, config.Now)
	return &Resolver{
		config:   config,
		dns:      dns,
		http:     client,
		hangUp:   ownSockets(client.Transport.(*http.Transport)),
		tasks:    tasks.New(),
		answers:  clientcache.NewRecent[answerKey, *evidence.Answer](answersSize),
		pages:    clientcache.NewRecent[wire.Hash, *evidence.Page](pagesSize),
		charters: clientcache.NewRecent[wire.Hash, *evidence.Charter](chartersSize),
		links:    map[linkKey]*link{},
	}, nil
}

// Close ends the fetches that are under way, and closes the connections.
func (r *Resolver) Close() error {
	r.tasks.Close()
	r.hangUp()
	return r.dns.Close()
}
