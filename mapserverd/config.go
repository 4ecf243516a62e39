package mapserverd

import (
	"crypto/x509"
	"log/slog"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
)

// Config is the settings of a map. Only Dir is required.
type Config struct {
	// Dir is the map's folder. It is made on first use, with a signing key.
	Dir string

	// Roots are CAs for the map to support, and may include intermediates. The map
	// remembers them and never drops one. None means those that it has, and for a
	// new map Mozilla's.
	Roots []*x509.Certificate
	// Names are the domains that the map covers, each with all below it; "*" is every
	// public name. They replace those that it remembers. None means as before, and
	// for a new map "*".
	Names []string

	// Now is the map's clock. Nil means the system's.
	Now func() time.Time
	// Interval is the time within which the charter promises a change to be under a
	// signed head. Zero means as before, and for a new map a second.
	Interval time.Duration
	// TTL is how long resolvers and CDNs may keep an answer, in whole seconds. Zero
	// means ten seconds, and less than zero not at all.
	TTL time.Duration

	// Logger hears of trouble and, at the debug level, of each certificate that an
	// import skips. Nil means silence.
	Logger *slog.Logger
	// CacheSize bounds the store's memory, in bytes. Zero means 256 MB.
	CacheSize int64

	// For tests.
	idle        time.Duration
	batchWeight int
	intercept   func(op kv.Op, path string, do func() error) error
}
