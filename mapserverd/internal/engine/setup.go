package engine

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/roots"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
	"github.com/fpki-go/fpki/policy"
)

// A setup is a charter with all that lies behind it. It never changes.
type setup struct {
	charter  *wire.Charter
	annex    *wire.Annex
	suffixes *suffix.List
	roots    []*x509.Certificate

	charterBlob, annexBlob, suffixBlob []byte

	supported map[policy.KeyHash]bool
	ancestors map[string]bool // of the charter's names
}

// newSetup lays opts over old, which is nil for a new map.
func newSetup(old *setup, opts *Options) (*setup, error) {
	s := &setup{suffixes: opts.Suffixes, roots: slices.Clone(opts.Roots)}
	charter, logs := wire.Charter{Public: true, Interval: defaultInterval}, opts.Logs
	switch {
	case old != nil:
		charter, s.roots = *old.charter, append(s.roots, old.roots...)
		if opts.Salt != nil && *opts.Salt != charter.Salt {
			return nil, errors.New("it was made with another salt")
		}
		if logs == nil {
			logs = old.annex.Logs
		}
	case opts.Salt != nil:
		charter.Salt = *opts.Salt
	default:
		rand.Read(charter.Salt[:])
	}
	if opts.Interval < 0 {
		return nil, fmt.Errorf("the interval %v is negative", opts.Interval)
	}
	charter.Interval = cmp.Or(opts.Interval, charter.Interval)
	if err := setNames(&charter, opts.Names); err != nil {
		return nil, err
	}
	if err := setShard(&charter, opts.Shard); err != nil {
		return nil, err
	}
	if len(s.roots) == 0 {
		s.roots = roots.Mozilla()
	}
	slices.SortFunc(s.roots, func(a, b *x509.Certificate) int { return bytes.Compare(a.Raw, b.Raw) })
	s.roots = slices.CompactFunc(s.roots, (*x509.Certificate).Equal)
	if s.suffixes == nil {
		s.suffixes = suffix.Default()
	}
	return s, s.draft(charter, logs)
}

func setNames(c *wire.Charter, list []string) error {
	if len(list) > 0 {
		c.Public, c.Names = false, nil
	}
	for _, text := range list {
		if text = strings.TrimSpace(text); text == "*" {
			c.Public = true
			continue
		}
		name, err := names.Normalize(text)
		if err != nil {
			return fmt.Errorf("its names: %w", err)
		}
		c.Names = append(c.Names, name)
	}
	return nil
}

func setShard(c *wire.Charter, shard wire.Shard) error {
	if shard != (wire.Shard{}) {
		if err := shard.Check(); err != nil {
			return err
		}
		c.Shard = shard
	}
	if c.Sample() == "" {
		return fmt.Errorf("none of its names falls in shard %v", c.Shard)
	}
	return nil
}

// draft completes the charter and the annex, and checks that clients can read them.
func (s *setup) draft(charter wire.Charter, logs []wire.AnnexLog) error {
	s.suffixBlob = s.suffixes.Marshal()
	annex := wire.Annex{SuffixVersion: s.suffixes.Version(), SuffixList: wire.Sum(s.suffixBlob), Logs: logs}
	charter = wire.Charter{Salt: charter.Salt, Public: charter.Public, Names: charter.Names, Shard: charter.Shard, Interval: charter.Interval, Logs: len(logs)}
	for _, root := range s.roots {
		ca := policy.HashKey(root.RawSubjectPublicKeyInfo)
		if !slices.ContainsFunc(annex.CAs, func(other wire.AnnexCA) bool { return other.Key == ca }) {
			annex.CAs = append(annex.CAs, wire.AnnexCA{Key: ca, Label: certs.Label(root.Subject)})
			charter.CAs = append(charter.CAs, wire.PrefixOf(ca))
		}
	}
	for _, log := range logs {
		if log.Since.After(charter.Since) {
			charter.Since = log.Since
		}
	}
	s.annexBlob = annex.Marshal()
	charter.Annex = wire.Sum(s.annexBlob)
	s.charterBlob = charter.Marshal()
	if len(s.charterBlob) > wire.MaxCharter || len(s.annexBlob) > wire.MaxAnnex {
		return fmt.Errorf("%d names, %d CAs and %d logs are too many for a charter of %d bytes with an annex of %d",
			len(charter.Names), len(annex.CAs), len(logs), wire.MaxCharter, wire.MaxAnnex)
	}
	return s.parse()
}

// parse fills in what follows from the charter's and the annex's bytes.
func (s *setup) parse() (err error) {
	if s.charter, err = wire.ParseCharter(s.charterBlob); err != nil {
		return err
	}
	if s.annex, err = wire.ParseAnnex(s.annexBlob); err != nil {
		return err
	}
	s.supported, s.ancestors = map[policy.KeyHash]bool{}, map[string]bool{}
	for _, ca := range s.annex.CAs {
		s.supported[ca.Key] = true
	}
	for _, name := range s.charter.Names {
		if !s.charter.Shard.Holds(name) {
			continue
		}
		path := names.Path(name)
		for _, ancestor := range path[:len(path)-1] {
			s.ancestors[ancestor] = true
		}
	}
	return nil
}

// Roots returns the certificates of the supported CAs.
func (e *Engine) Roots() []*x509.Certificate { return slices.Clone(e.setup.roots) }

// Charter returns the charter of the current head, for wire.ParseCharter.
func (e *Engine) Charter() ([]byte, error) {
	return slices.Clone(e.current.Load().setup.charterBlob), nil
}

// ParsedCharter is Charter, parsed. It is shared, and must not be changed.
func (e *Engine) ParsedCharter() *wire.Charter { return e.current.Load().setup.charter }
