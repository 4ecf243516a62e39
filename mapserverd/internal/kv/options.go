package kv

import (
	"bytes"
	"fmt"
	"log/slog"
	"runtime"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
)

// DefaultCacheSize is the CacheSize of the zero Options.
const DefaultCacheSize = 512 << 20

const minCacheSize = 4 << 20

// Options are the settings of a store in a folder.
type Options struct {
	// CacheSize bounds, in bytes, the blocks and the unflushed writes that the store
	// keeps in memory. The open batch comes on top. Zero means DefaultCacheSize,
	// and the least is 4 MB.
	CacheSize int64
	// ReadOnly opens a store that exists, and changes none of its data. It keeps a
	// writer out all the same.
	ReadOnly bool
	// Loading favours writes over reads, for a store that nobody is served from.
	Loading bool
	// Bulk begins the keys whose large values are seldom read or deleted. Those are
	// written once, to files of their own, which compactions leave alone. Nil means none.
	Bulk []byte
	// Logger hears of trouble in the background. Nil means silence.
	Logger *slog.Logger
	// Intercept, for fault tests, is called in place of each change to the file
	// system, from any goroutine. To let the change happen it returns do(). It may
	// also fail without calling do, or call do and fail all the same.
	Intercept func(op Op, path string, do func() error) error
}

// An Op is a kind of change to the file system.
type Op string

// The changes that Options.Intercept sees.
const (
	OpCreate Op = "create"
	OpWrite  Op = "write"
	OpSync   Op = "sync"
	OpRename Op = "rename"
	OpRemove Op = "remove"
)

func (o *Options) pebble(files *fuse) *pebble.Options {
	cache := int64(DefaultCacheSize)
	if o.CacheSize != 0 {
		cache = max(o.CacheSize, minCacheSize)
	}
	// Pebble counts its memtables against the cache. Large ones let the upper
	// records of a tree be overwritten many times before they reach a table.
	memtable := min(cache/8, 48<<20)
	log := logger{o.Logger}
	if o.Logger == nil {
		log.to = slog.New(slog.DiscardHandler)
	}
	p := &pebble.Options{
		FS:                          files,
		Logger:                      log,
		ReadOnly:                    o.ReadOnly,
		FormatMajorVersion:          pebble.FormatValueSeparation,
		CacheSize:                   cache,
		MemTableSize:                uint64(memtable),
		MemTableStopWritesThreshold: 4,
		// Keys are hashes, so every flush overlaps the whole of the level below.
		// Merging several at once, into few levels, rewrites it less often.
		L0CompactionThreshold:      8,
		L0StopWritesThreshold:      32,
		LBaseMaxBytes:              512 << 20,
		CompactionConcurrencyRange: func() (int, int) { return 1, max(1, runtime.GOMAXPROCS(0)/4) },
		EventListener: &pebble.EventListener{
			BackgroundError: func(err error) {
				if files.err() == nil { // what follows a fault says nothing new
					log.Errorf("%v", err)
				}
			},
			DataCorruption:  func(info pebble.DataCorruptionInfo) { files.blow(info.Details) },
			WriteStallBegin: func(pebble.WriteStallBeginInfo) { files.stalled.Store(true) },
			WriteStallEnd:   func() { files.stalled.Store(false) },
		},
	}
	for i := range p.Levels {
		p.TargetFileSizes[i] = 16 << 20
		// Most reads of an import are for keys that are not there yet.
		p.Levels[i].FilterPolicy = bloom.FilterPolicy(10)
		// An index of one level spares each read a block.
		p.Levels[i].IndexBlockSize = 256 << 10
	}
	// Hashes, keys and signatures hardly compress, and trying costs each compaction a third.
	p.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	if o.Loading {
		p.L0CompactionThreshold, p.L0StopWritesThreshold = 32, 64
	}
	if o.Bulk != nil {
		separate(p, o.Bulk, PrefixEnd(o.Bulk))
	}
	return p
}

// separate keeps the large values from start to end out of the tables.
func separate(p *pebble.Options, start, end []byte) {
	p.Experimental.ValueSeparationPolicy = func() pebble.ValueSeparationPolicy {
		return pebble.ValueSeparationPolicy{
			Enabled: true, MinimumSize: 256, MaxBlobReferenceDepth: 1000,
			RewriteMinimumAge: time.Hour, TargetGarbageRatio: 0.2,
		}
	}
	p.Experimental.SpanPolicyFunc = func(key []byte) (policy pebble.SpanPolicy, until []byte, _ error) {
		inPlace := pebble.SpanPolicy{ValueStoragePolicy: pebble.ValueStorageLowReadLatency}
		switch {
		case bytes.Compare(key, start) < 0:
			return inPlace, start, nil
		case bytes.HasPrefix(key, start):
			return policy, end, nil
		}
		return inPlace, nil, nil
	}
}

type logger struct{ to *slog.Logger }

func (logger) Infof(string, ...any) {}

func (l logger) Errorf(format string, args ...any) {
	l.to.Error("trouble in the store", "cause", fmt.Sprintf(format, args...))
}

// Fatalf must not return. The fuse keeps faults of the disk from leading here,
// which leaves Pebble's own broken invariants.
func (logger) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }
