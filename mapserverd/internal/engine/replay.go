package engine

import (
	"bytes"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
	"github.com/fpki-go/fpki/policy"
)

// These bound the memory and the work that a few bytes of changes can claim.
const (
	maxFilings  = 1 << 21   // in one revision: one name under one CA
	maxChained  = 4 << 30   // bytes in one revision's paths, with each shared one counted each time
	maxLogState = 128 << 10 // bytes in a log's key and head, of which ctlog takes 64 KB before base64
)

// replaceSetup lays what is new over old, which is nil for an empty replica.
func replaceSetup(old *setup, with history.Setup, charter wire.Hash) (_ *setup, err error) {
	if old != nil && len(with.Charter)+len(with.Annex)+len(with.Suffixes)+len(with.Roots) == 0 && wire.Sum(old.charterBlob) == charter {
		return old, nil
	}
	s := new(setup)
	if old != nil {
		*s = *old
	}
	for to, blob := range map[*[]byte][]byte{&s.charterBlob: with.Charter, &s.annexBlob: with.Annex, &s.suffixBlob: with.Suffixes} {
		if len(blob) > 0 {
			*to = bytes.Clone(blob)
		}
	}
	if err := s.parse(); err != nil {
		return nil, err
	}
	if wire.Sum(s.charterBlob) != charter || wire.Sum(s.annexBlob) != s.charter.Annex || wire.Sum(s.suffixBlob) != s.annex.SuffixList {
		return nil, errors.New("the charter, annex or suffix list is not the head's")
	}
	if s.suffixes == nil || len(with.Suffixes) > 0 {
		if s.suffixes, err = suffix.Parse(s.suffixBlob); err != nil {
			return nil, err
		}
	}
	if len(with.Roots) > 0 {
		s.roots = make([]*x509.Certificate, len(with.Roots))
	}
	for i, raw := range with.Roots {
		if s.roots[i], err = x509.ParseCertificate(bytes.Clone(raw)); err != nil {
			return nil, fmt.Errorf("root %d: %q", i+1, err.Error())
		}
	}
	keys, prefixes := map[policy.KeyHash]bool{}, map[wire.CAPrefix]bool{}
	for _, root := range s.roots {
		ca := policy.HashKey(root.RawSubjectPublicKeyInfo)
		keys[ca], prefixes[wire.PrefixOf(ca)] = true, true
	}
	// Clients go by the charter, and auditors by the rest.
	if !maps.Equal(keys, s.supported) || slices.ContainsFunc(s.charter.CAs, func(p wire.CAPrefix) bool { return !prefixes[p] }) || s.charter.Logs != len(s.annex.Logs) {
		return nil, errors.New("the charter, the annex and the roots differ in their CAs or logs")
	}
	if old != nil && s.charter.Salt != old.charter.Salt && bytes.Equal(forestPrefix(s.charter.Salt), forestPrefix(old.charter.Salt)) {
		return nil, fmt.Errorf("the new salt begins with the same %d bytes as the old one", saltInKey)
	}
	return s, nil
}

// replay makes published changes. For a new salt the trees must have been built.
func (tx *Tx) replay(next *setup, c *history.Changes, inspect func(old, next *history.Record) error) error {
	if inspect == nil {
		inspect = func(_, _ *history.Record) error { return nil }
	}
	if err := checkSizes(c); err != nil {
		return invalid(err)
	}
	if err := errors.Join(tx.replaySetup(next), tx.replayLogs(c.Logs)); err != nil {
		return err
	}
	if err := tx.replayRemovals(c.Removed, inspect); err != nil {
		return err
	}
	for _, published := range c.Records {
		old, err := tx.storedRecord(published.ID)
		if err != nil {
			return err
		}
		r, err := tx.adoptRecord(published, old)
		if err != nil {
			return invalid(fmt.Errorf("certificate %v: %q", published.ID, err.Error()))
		}
		var before *history.Record
		if old != nil {
			before, err = old.export(), tx.unfileLostNames(old, r)
		}
		if err == nil {
			err = inspect(before, published)
		}
		if err != nil {
			return err
		}
		tx.touch(r)
	}
	return nil
}

func checkSizes(c *history.Changes) error {
	ids, filings := map[policy.ID]bool{}, 0
	for _, id := range c.Removed {
		ids[id] = true
	}
	var chained int64
	for _, r := range c.Records {
		ids[r.ID], filings, chained = true, filings+len(r.Names)*len(r.Paths), chained+int64(len(r.Signer))
		for _, p := range r.Paths {
			chained += int64(len(p.Anchor))
			for _, intermediate := range slices.Concat(p.Chains...) {
				chained += int64(len(intermediate))
			}
		}
	}
	if chained > maxChained {
		return fmt.Errorf("their chains have %d bytes, and the limit is %d", chained, int64(maxChained))
	}
	if len(ids) < len(c.Removed)+len(c.Records) {
		return errors.New("a certificate is in them twice")
	}
	if filings > maxFilings {
		return fmt.Errorf("they file %d names under CAs, and the limit is %d", filings, maxFilings)
	}
	return nil
}

func (tx *Tx) replaySetup(next *setup) (err error) {
	old := tx.setup
	if tx.setup = next; next == old {
		return nil
	}
	if tx.nextSalt != nil {
		if tx.last.Root, err = tx.trees.Root(tx.batch, treePrefix(next.charter.Salt, "")); err != nil {
			return err
		}
	}
	return errors.Join(tx.dropOtherTrees(), tx.adopt(old))
}

func (tx *Tx) replayLogs(logs []history.Log) error {
	for _, l := range logs {
		if len(l.Key)+len(l.Head) > maxLogState {
			return invalid(fmt.Errorf("a log's key and head have over %d bytes", maxLogState))
		}
		if err := tx.putLog(string(l.Key), logState{l.Placed, l.Start, l.Since, Progress{l.Position, l.CaughtUp, bytes.Clone(l.Head), l.Stopped}}); err != nil {
			return err
		}
	}
	if len(tx.ledger.states) > history.MaxLogs {
		return invalid(fmt.Errorf("the map has had over %d logs", history.MaxLogs))
	}
	return nil
}

func (tx *Tx) replayRemovals(ids []policy.ID, inspect func(old, next *history.Record) error) error {
	if len(ids) == 0 {
		return nil
	}
	issuers := map[issuerID][]byte{} // a replica has no index of them
	for _, id := range ids {
		r, err := tx.storedRecord(id)
		if err != nil {
			return err
		}
		if r == nil {
			return invalid(fmt.Errorf("they remove %v, which is not there", id))
		}
		if err := inspect(r.export(), nil); err != nil {
			return err
		}
		if err := errors.Join(tx.remove(r, issuers), tx.batch.Delete(expiryKey(r.leaf.Expiry, id))); err != nil {
			return err
		}
	}
	earliest := time.Unix(1<<40, 0)
	err := tx.scan([]byte{expirySpace}, func(rest, _ []byte) error {
		earliest = time.Unix(int64(binary.BigEndian.Uint64(rest)), 0)
		return kv.Stop
	})
	if err == nil {
		_, err = tx.pruneShared(earliest)
	}
	return err
}

// unfileLostNames follows a map that has taken a name away, so that its root can be
// told apart from its conduct.
func (tx *Tx) unfileLostNames(old, r *record) error {
	for _, pattern := range old.names {
		if _, kept := slices.BinarySearch(r.names, pattern); !kept {
			places, err := tx.places(old)
			if err != nil {
				return err
			}
			tx.move(pattern, places, nil)
		}
	}
	return nil
}
