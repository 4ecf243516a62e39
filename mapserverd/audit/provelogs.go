package audit

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/mapserverd/internal/suffix"
	"github.com/fpki-go/fpki/policy"
)

const (
	maxBlob        = suffix.MaxSize // a suffix list is the largest
	maxNamesProbed = 8
)

// claim returns what the revision says of the evidence's log, and a reader for its heads.
func (x *exhibit) claim(get blobs) (claim history.Log, log wire.AnnexLog, parse func([]byte) (ctlog.Head, error), err error) {
	changes, err := x.changes()
	if err != nil {
		return claim, log, nil, err
	}
	i := slices.IndexFunc(changes.Logs, func(l history.Log) bool { return bytes.Equal(l.Key, x.Log.Key) })
	if i < 0 || len(x.Blobs) == 0 && x.Kind != EntryOmitted {
		return claim, log, nil, unprovable("the map's claim about the log, or its charter, is not in the file: run an audit of your own")
	}
	_, annex, err := get.charter(x.head.Charter)
	if err != nil {
		return claim, log, nil, err
	}
	j := slices.IndexFunc(annex.Logs, func(l wire.AnnexLog) bool { return bytes.Equal(l.Key, x.Log.Key) })
	if j < 0 {
		return claim, log, nil, errors.New("the log is not in the charter")
	}
	return changes.Logs[i], annex.Logs[j], func(signed []byte) (ctlog.Head, error) {
		reader, err := ctlog.New(describeLog(annex.Logs[j], signed), nil, ctlog.Options{})
		if err != nil {
			return ctlog.Head{}, err
		}
		return reader.ParseHead(signed)
	}, nil
}

func proveOmitted(x *exhibit) (string, error) {
	if x.Log == nil || x.Log.Entry == nil || len(x.Log.Chain) == 0 {
		return "", unprovable("the map did not prove the certificate's absence when it was asked, or the log its presence: run an audit of your own")
	}
	return x.omitted(x.blob)
}

func (x *exhibit) omitted(get blobs) (string, error) {
	claim, log, parse, err := x.claim(get)
	if err != nil {
		return "", err
	}
	cited, err := parse(citedHead(claim.Head))
	if err == nil {
		_, err = x.Log.Entry.Check(cited, append([]byte{}, x.Log.Chain[0]...))
	}
	if err != nil {
		return "", err
	}
	index := uint64(x.Log.Entry.Index)
	if index < claim.Start || index >= claim.Position {
		return "", errors.New("the map does not claim to have read the entry")
	}
	answer, err := wire.ParseAnswer(x.Log.Answer)
	if err == nil {
		_, err = wire.VerifyHead(answer.Head, x.keys)
	}
	if err != nil {
		return "", err
	}
	head, _ := wire.ParseHead(answer.Head) // VerifyHead has parsed it
	if head.Revision < x.Revision || head.Charter != x.head.Charter || head.Time.Before(x.head.Time) {
		return "", errors.New("the answer is older than the claim, or under another charter")
	}
	c, err := x.Log.admit(head, get)
	if err != nil {
		return "", err
	}
	member, err := sought{x.Log.Name, c.Paths[0].CA, policy.HashKey(c.Leaf.RawSubjectPublicKeyInfo), c.ID}.find(answer, head, get)
	if err != nil || member != nil {
		return "", errors.Join(errors.New("the answer does not prove the certificate's absence"), err)
	}
	return fmt.Sprintf("the map has sealed that it read entry %d of the CT log %.200q, which is the certificate %v, valid under a CA in its charter, and revision %d proves "+
		"that it lacks it for %s. No log signs its chains: fetch the entry to see that the map was offered this one", index, log.URL, c.ID, head.Revision, x.Log.Name), nil
}

// admit returns the certificate if a head's charter has the map file it under the name.
func (l *logEvidence) admit(head wire.Head, get blobs) (*admit.Certificate, error) {
	charter, annex, err := get.charter(head.Charter)
	if err != nil {
		return nil, err
	}
	list, err := get(annex.SuffixList)
	if err != nil {
		return nil, err
	}
	suffixes, errA := suffix.Parse(list)
	root, errB := x509.ParseCertificate(l.Root)
	if err := errors.Join(errA, errB); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(annex.CAs, func(ca wire.AnnexCA) bool { return ca.Key == policy.HashKey(root.RawSubjectPublicKeyInfo) }) {
		return nil, errors.New("the CA is not in the charter")
	}
	files := func(pattern string) bool {
		name, _ := names.CutWildcard(pattern)
		return pattern == l.Name && charter.Covers(name) && (suffixes.Fileable(pattern) || !suffixes.KnownTLD(name))
	}
	return admit.New(admit.Config{Roots: []*x509.Certificate{root}, Files: files, Now: func() time.Time { return head.Time }}).Admit(l.Chain[0], l.Chain[1:])
}

func proveIncomplete(x *exhibit) (string, error) {
	switch {
	case x.rev == nil:
		return "", unprovable("the map has signed the head, but no signature shows when the auditor saw it, or how far the map had read")
	case x.Log == nil:
		return x.rebuild(x.unfounded)
	}
	claim, log, parse, err := x.claim(x.blob)
	if err != nil {
		return "", err
	}
	ahead, err := parse(x.Log.Ahead)
	if err != nil || uint64(ahead.Size) <= claim.Position {
		return "", errors.Join(errors.New("the log's head does not go beyond the map's position"), err)
	}
	shown := ahead.Time().Add(logLag)
	if entry := x.Log.Entry; entry != nil {
		head, errA := parse(x.Log.Head)
		millis, errB := entry.Check(head, nil)
		if err := errors.Join(errA, errB); err != nil || uint64(entry.Index) < claim.Position {
			return "", errors.Join(errors.New("the log's entry is not one that the map had left unread"), err)
		}
		if byEntry := shownBy(time.UnixMilli(int64(millis)), log.Tiled); byEntry.Before(shown) {
			shown = byEntry
		}
	}
	if !claim.CaughtUp.After(shown) || !x.head.Complete.After(shown) {
		if x.Log.Entry == nil {
			return "", unprovable("the log did not prove the entry that the map had left unread")
		}
		return "", errors.New("the map's times are no later than the log's")
	}
	return fmt.Sprintf("the map has sealed that the CT log %.200q ended at %d entries at %s, and the log has signed that it had more by %s",
		log.URL, claim.Position, stamp(claim.CaughtUp), stamp(shown)), nil
}

// unfounded judges a new complete-through time by the map's own positions.
func (x *exhibit) unfounded(replica *engine.Replica, err error) (string, error) {
	if err != nil {
		return "", err
	}
	last, own := x.lastEarlier(), engine.CompleteThrough(replica.Logs())
	if x.rev.Part != 0 || len(replica.Logs()) == 0 || !x.head.Complete.After(last.Complete) || !x.head.Complete.After(own) {
		return "", errors.New("the map's positions bear out the time, or an earlier revision claimed it")
	}
	return fmt.Sprintf("the map has signed that it is complete through %s, and the positions that it has sealed make it %s", stamp(x.head.Complete), stampOrNever(own)), nil
}
