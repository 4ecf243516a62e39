package audit

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

// checkEntries reads what the map newly claims to have read, and admits it as the map
// must. The clock is the head's, which is no earlier than the map's was for any entry,
// so nothing that the map could skip as expired is asked for.
func (m *subject) checkEntries(ctx context.Context, s *source, log engine.Log, state *logState, rev *history.Revision) error {
	if log.Stopped {
		m.skip("the map says that the CT log %.200q has rewritten its history: entries %d to %d were not read", log.URL, state.Checked, log.Position-1)
		state.Checked = log.Position
		return nil
	}
	if err := s.reach(ctx, log.Position); err != nil {
		return err
	}
	set := m.logs
	if set.admitter == nil {
		set.admitter = admit.New(admit.Config{Roots: m.replica.Roots(), Files: m.replica.Files, Now: func() time.Time { return set.now }})
	}
	want := func(leaf []byte) bool {
		_, err := set.admitter.Admit(leaf, nil)
		skip, ok := errors.AsType[*admit.Skip](err)
		return !ok || skip.Cause != admit.OutsideNames && skip.Cause != admit.Expired
	}
	return s.reader.ReadRange(ctx, s.head, int64(state.Checked), int64(log.Position), want, func(b ctlog.Batch) error {
		for _, entry := range b.Entries {
			if err := m.checkEntry(ctx, s, log, entry, rev); err != nil {
				return err
			}
		}
		m.report.LogEntries += int(b.Position.Next - b.Start)
		state.Checked = uint64(b.Position.Next)
		return nil
	})
}

func (m *subject) checkEntry(ctx context.Context, s *source, log engine.Log, entry ctlog.Entry, rev *history.Revision) error {
	c, skip := m.logs.admitter.Admit(entry.Leaf, entry.Chain)
	if entry.Err != nil || skip != nil {
		return nil //nolint:nilerr // the map may skip it too
	}
	r, err := m.replica.Record(c.ID)
	if err != nil {
		return err
	}
	lack := lacks(r, c, m.logs.now)
	if lack == "" || !m.wants(EntryOmitted, m.replica.Head().Revision) {
		return nil
	}
	if err := s.agreesWithMap(ctx, log); err != nil {
		return err
	}
	return m.find(m.accuseLast(EntryOmitted, rev, "entry %d of the CT log %.200q is the certificate %v for %s: the map claims to have read up to %d, and %s",
		entry.Index, log.URL, c.ID, c.Names[0], log.Position-1, lack), func(e *evidence) { m.gatherOmission(ctx, e, s, log, entry, c) })
}

// agreesWithMap fails if the log has shown the map another history, for which the map
// is not to blame.
func (s *source) agreesWithMap(ctx context.Context, log engine.Log) error {
	if theirs, bad := s.reader.ParseHead(citedHead(log.Cursor)); bad == nil { // anything else excuses nothing
		if fork, ok := errors.AsType[*ctlog.ForkError](s.reader.CheckConsistent(ctx, theirs, s.head)); ok {
			return fmt.Errorf("it has shown the map and the auditor different entries: %w", fork)
		}
	}
	return nil
}

// lacks says in which way r, which may be nil, falls short of c, or returns "".
func lacks(r *history.Record, c *admit.Certificate, now time.Time) string {
	if r == nil {
		return "does not have it"
	}
	for _, name := range c.Names {
		if _, found := slices.BinarySearch(r.Names, name); !found {
			return "does not have it under " + name
		}
	}
	for _, want := range c.Paths {
		if !slices.ContainsFunc(r.Paths, func(p history.Path) bool {
			return bytes.Equal(p.Anchor, want.Anchor) && (p.Cut || slices.ContainsFunc(p.Chains, func(chain [][]byte) bool { return serves(chain, c, want, now) }))
		}) {
			return fmt.Sprintf("has no valid chain for it to the CA %v", want.CA)
		}
	}
	return ""
}

// serves reports whether a chain is the log's, or another that works. A log's tree does
// not cover its chains, so the map may have been given another.
func serves(chain [][]byte, c *admit.Certificate, want admit.Path, now time.Time) bool {
	if slices.EqualFunc(chain, want.Intermediates, func(der []byte, c *x509.Certificate) bool { return bytes.Equal(der, c.Raw) }) {
		return true
	}
	parsed, err := x509.ParseCertificates(slices.Concat(chain...))
	if err != nil {
		return false
	}
	if begins, _ := c.Leaf.Window(parsed); begins.After(now) {
		now = begins
	}
	return c.Leaf.Verify(parsed, want.Anchor, now) == nil
}
