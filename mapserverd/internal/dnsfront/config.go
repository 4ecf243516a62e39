package dnsfront

import (
	"net/netip"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/fpki-go/fpki/internal/route"
)

// Config says what a Server serves.
type Config struct {
	// Addr is the host and port for both UDP and TCP. Port 0 picks a free one.
	Addr string
	// Zone is the DNS name that is delegated to the map.
	Zone string
	// Map answers the questions.
	Map route.Map

	// NameServers are the zone's NS records, which should match its delegation. None
	// lies below the zone, where all names are questions. Empty means the zone's own name.
	NameServers []string
	// Addresses are the A and AAAA records of the zone's own name, which needs them if
	// it is also a name server or the host of the map's URL. Empty means none.
	Addresses []netip.Addr
	// TTL is that of answers and the current charter, in whole seconds. Zero means
	// route.DefaultTTL, and less than zero that resolvers keep none.
	TTL time.Duration

	// MaxConns limits the open TCP connections. A client other than loopback gets a
	// quarter of them. Zero means 1,024.
	MaxConns int
	// IdleTimeout is how long a TCP client has to send a question, and then to take
	// the reply. Zero means 30 seconds.
	IdleTimeout time.Duration

	// Limit decides about each datagram before it is read. Nil answers all.
	Limit func(client netip.Addr) Action
	// Observe hears of each message. Nil means nobody does. Like Limit, it is called
	// concurrently and must be quick.
	Observe func(Event)
}

// An Action is what to do about a datagram, whose sender may be forged.
type Action uint8

// The actions.
const (
	Answer   Action = iota
	Truncate        // send the client to TCP, by a reply that only echoes its question
	Drop
)

// An Event tells how one message was dealt with.
type Event struct {
	TCP       bool
	Kind      route.Kind // zero unless the map was asked
	Err       error      // the map's error, or route.ErrTooLarge
	RCode     dnsmessage.RCode
	Truncated bool
	Size      int // of the reply; zero if there was none
}
