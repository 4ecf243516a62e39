package mapserverd

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/witness"
)

// Config is the settings of a map. Only Dir is required.
type Config struct {
	// Dir is the map's folder. It is made on first use, with a signing key.
	Dir string
	// Store is the postgres:// URL of a database for the map's data, and may name several
	// hosts. Empty means that the data is in Dir. See OpenNode for a standby.
	Store string
	// RequireStandby makes each commit fail unless PostgreSQL has a synchronous standby
	// and fsync. Otherwise the lack is logged.
	RequireStandby bool

	// Roots are CAs for the map to support, and may include intermediates. The map
	// remembers them and never drops one. None means those that it has, and for a
	// new map Mozilla's.
	Roots []*x509.Certificate
	// Names are the domains that the map covers, each with all below it; "*" is every
	// public name. They replace those that it remembers. None means as before, and
	// for a new map "*".
	Names []string
	// Shard is the part of those names that the map covers. Each shard needs a folder
	// and a key of its own. Zero means as before, and for a new map 1/1, the whole.
	Shard Shard

	// Now is the map's clock. Nil means the system's.
	Now func() time.Time
	// Interval is the time within which the charter promises a change to be under a
	// signed head. Zero means as before, and for a new map a second.
	Interval time.Duration
	// TTL is how long resolvers and CDNs may keep an answer, in whole seconds. Zero
	// means ten seconds, and less than zero not at all.
	TTL time.Duration
	// ReadyAge is the age of the complete-through time at which /readyz fails: the
	// max_age of the map's clients. Zero means 24 hours, as it does for them.
	ReadyAge time.Duration
	// KeepChanges is how long auditors can fetch a revision's changes. Zero means as
	// before, and for a new map seven days.
	KeepChanges time.Duration
	// Submissions limits what the Handler takes. Add and Import are not limited.
	Submissions SubmissionConfig
	// Logs are the CT logs to follow. The zero value reads none.
	Logs LogsConfig
	// CRLs are the revocation lists to follow. The map does not remember them.
	CRLs CRLConfig
	// Witnesses cosign the checkpoints, in the background. The map does not remember them.
	Witnesses []Witness

	// Logger hears of trouble and, at the debug level, of each certificate that an
	// import skips. Nil means silence.
	Logger *slog.Logger
	// CacheSize bounds the store's memory, in bytes. Zero means 512 MB, and 32 MB for
	// each store that Backup, Restore and Verify open.
	CacheSize int64

	loading bool // it is opened for one import

	term *term // set by a Node

	// For tests.
	idle        time.Duration
	pruneEvery  time.Duration
	batchWeight int
	intercept   func(op kv.Op, path string, do func() error) error
}

// prepare finds what is wrong with the settings before anything is opened, and sets the Logger.
func (c *Config) prepare() ([]*witness.Client, error) {
	if c.Interval != 0 && c.Interval < time.Millisecond {
		return nil, fmt.Errorf("the interval is %v, and the least is 1ms", c.Interval)
	}
	// A map never drops a CA, so a slip would stay in its charter. Roots older than
	// version 3 cannot say that they are CAs.
	for _, root := range c.Roots {
		if !root.IsCA && root.Version >= 3 {
			return nil, fmt.Errorf("among the roots, the certificate of %.200q is not a CA's: give only CAs",
				cmp.Or(strings.Join(root.DNSNames, ", "), root.Subject.String()))
		}
	}
	if err := c.CRLs.Check(); err != nil {
		return nil, err
	}
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	return witnessClients(c.Witnesses)
}

// SubmissionConfig limits the chains and statements that are posted to a map.
// Revocations are counted apart from chains, so a flood of those delays none.
type SubmissionConfig struct {
	// Off refuses them all.
	Off bool
	// PerClient is how many chains, and how many statements, one IPv4 address or
	// IPv6 /56 may post in a minute. Loopback is exempt. Zero means 60, and less than
	// zero no limit.
	PerClient int
	// Overall is how many revocations, and how many other submissions, are filed in
	// a minute. Zero means 6,000, and less than zero no limit.
	Overall int
	// Proxies are the reverse proxies whose X-Forwarded-For names the client. None
	// means that the header is ignored.
	Proxies []netip.Prefix
}
