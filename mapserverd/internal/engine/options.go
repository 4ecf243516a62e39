package engine

import (
	"crypto/x509"
	"log/slog"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
)

const defaultInterval = time.Second

// Options are the settings of a map. Only Signers is required.
type Options struct {
	// Store, if set, is used in place of a store in the folder, and closed with the Engine.
	Store kv.Store
	// Signers sign each head: one key, or more during a rotation.
	Signers []note.Signer
	// Continues, if set, is given the store's latest signed head, or nil for a new map,
	// before anything is signed. Its error ends Open.
	Continues func(signed []byte) error
	// Now is the map's clock. Nil is the system's.
	Now func() time.Time

	// Roots are added to the supported CAs, which the map remembers and never
	// drops. A new map that is given none takes Mozilla's.
	Roots []*x509.Certificate
	// Names are the domains that the map covers, each with all below it, where "*"
	// stands for every public name. They replace those that it remembers. None
	// means as before, which for a new map is "*".
	Names []string
	// Shard narrows the names to a range of their hash. Zero means as before, which
	// for a new map is 1/1, the whole.
	Shard wire.Shard
	// Suffixes is the Public Suffix List. Nil means the one built in.
	Suffixes *suffix.List
	// Interval is the time within which the charter promises a change to be under
	// a head. The caller keeps that promise. Zero means as before, or a second.
	Interval time.Duration
	// Logs are the CT logs that the charter says the caller follows; see
	// Tx.SetLogs. Nil means as before, and an empty list means none.
	Logs []wire.AnnexLog
	// From is the time from which logs are read, where zero is their beginnings. The
	// map keeps the earliest that it was given. Nil means as before, or zero.
	From *time.Time
	// FromOnce makes From count only for a map that has not chosen its start yet.
	FromOnce bool
	// Salt is that of a new map, and must match that of an old one. Nil means at
	// random, or as before.
	Salt *tree.Salt
	// KeepChanges is how long a revision's changes are kept. Zero means as before, or
	// history.DefaultKeep.
	KeepChanges time.Duration
	newOrigin   bool

	// These are as in kv.Options.
	Loading   bool
	CacheSize int64
	Logger    *slog.Logger
	Intercept func(op kv.Op, path string, do func() error) error
}
