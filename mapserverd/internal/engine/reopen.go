package engine

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/format"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
)

// load reads the latest head and its setup, which is nil for a new map.
func (e *Engine) load() (*setup, error) {
	e.ledger.states = map[string]logState{}
	snapshot, err := e.store.Snapshot()
	if err != nil {
		return nil, err
	}
	defer snapshot.Close()
	if err := checkUsable(snapshot); errors.Is(err, ErrNoHead) {
		return nil, snapshot.Scan(nil, nil, func(_, _ []byte) error { return errors.New("the store holds something other than a map") })
	} else if err != nil {
		return nil, err
	}
	signed, err := required(snapshot, []byte{headSpace})
	if err == nil {
		e.last, err = wire.ParseHead(signed)
	}
	if err != nil {
		return nil, damaged("the head", err)
	}
	s := new(setup)
	if err := s.loadDocuments(snapshot, e.last.Charter); err != nil {
		return nil, damaged("the charter", err)
	}
	if s.roots, err = loadRoots(snapshot); err != nil {
		return nil, damaged("the roots", err)
	}
	if e.ledger, err = loadLedger(snapshot); err != nil {
		return nil, damaged("the logs' positions", err)
	}
	return s, nil
}

// checkUsable returns ErrNoHead for a store that no map has been written to.
func checkUsable(r kv.Reader) error {
	if err := CheckHere(r); err != nil {
		return err
	}
	version, found, err := r.Get(nil, []byte{versionSpace})
	if err != nil || !found {
		return cmp.Or(err, ErrNoHead)
	}
	in := der.NewReader(version)
	if in.Version(format.StoreVersion); in.Close() != nil {
		return fmt.Errorf("cannot use the store: %w", in.Close())
	}
	return nil
}

func required(r kv.Reader, key []byte) ([]byte, error) {
	value, found, err := r.Get(nil, key)
	if err == nil && !found {
		err = fmt.Errorf("key %x is missing", key)
	}
	return value, err
}

func (s *setup) loadDocuments(r kv.Reader, h wire.Hash) (err error) {
	if s.charterBlob, err = required(r, hashKey(documentSpace, h)); err != nil {
		return err
	}
	charter, err := wire.ParseCharter(s.charterBlob)
	if err != nil {
		return err
	}
	if s.annexBlob, err = required(r, hashKey(documentSpace, charter.Annex)); err != nil {
		return err
	}
	if err := s.parse(); err != nil {
		return err
	}
	if s.suffixBlob, err = required(r, hashKey(documentSpace, s.annex.SuffixList)); err != nil {
		return err
	}
	s.suffixes, err = suffix.Parse(s.suffixBlob)
	return err
}

func loadRoots(r kv.Reader) (roots []*x509.Certificate, err error) {
	value, err := required(r, []byte{rootsSpace})
	if err != nil {
		return nil, err
	}
	in := der.NewReader(value)
	for _, raw := range in.List(len(value), "roots") {
		root, err := x509.ParseCertificate(raw)
		if err != nil {
			return nil, err
		}
		roots = append(roots, root)
	}
	return roots, in.Close()
}

// adopt stores the Tx's setup in place of old, which is nil for a new map.
func (tx *Tx) adopt(old *setup) error {
	s := tx.setup
	var roots [][]byte
	for _, root := range s.roots {
		roots = append(roots, root.Raw)
	}
	tx.roots = der.AppendList(nil, roots)
	err := errors.Join(
		tx.batch.Set([]byte{versionSpace}, der.AppendUint(nil, format.StoreVersion)),
		tx.batch.Set([]byte{rootsSpace}, tx.roots))
	if err != nil || old != nil && bytes.Equal(s.charterBlob, old.charterBlob) {
		return err
	}
	for _, blob := range [][]byte{s.charterBlob, s.annexBlob, s.suffixBlob} {
		if err := tx.batch.Set(hashKey(documentSpace, wire.Sum(blob)), blob); err != nil {
			return err
		}
	}
	if old != nil && s.sameNames(old) && s.annex.SuffixList == old.annex.SuffixList {
		return nil
	}
	return tx.seed(old)
}
