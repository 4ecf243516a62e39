package audit

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
)

const (
	errTooLarge unprovable = "the file lacks the map's sealed changes, which were too large or not at hand: run an audit of your own"
	errNoPast   unprovable = "the map has signed the revision, but judging it takes all of the map, which is not in the file: run an audit of your own"
)

func (x *exhibit) changes() (*history.Changes, error) {
	if x.rev == nil {
		return nil, errTooLarge
	}
	return parseChanges(x.rev)
}

// rebuild applies the earlier revisions, which must be all, and then the exhibit's own.
// It gives judge the replica and the result of that last step.
func (x *exhibit) rebuild(judge func(*engine.Replica, error) (string, error)) (_ string, err error) {
	if _, err := x.changes(); err != nil {
		return "", err
	}
	if x.rev.Part > 1 || x.rev.Part == 0 && x.Revision > 1 && len(x.Earlier) == 0 {
		return "", errNoPast
	}
	dir, err := os.MkdirTemp("", "fpki-evidence-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	replica, err := engine.OpenReplica(dir, defaultCacheSize)
	if err != nil {
		return "", err
	}
	defer replica.Close()
	for i, rev := range x.earlier {
		_, err := parseChanges(rev)
		if err == nil {
			err = replica.Apply(rev, nil)
		}
		if err != nil {
			return "", fmt.Errorf("earlier revision %d: %w", i+1, err)
		}
	}
	return judge(replica, replica.Apply(x.rev, nil))
}

func (x *exhibit) failsWith(want error) (string, error) {
	return x.rebuild(func(_ *engine.Replica, err error) (string, error) {
		switch {
		case err == nil:
			return "", errors.New("the revision is sound")
		case !errors.Is(err, want):
			return "", err
		}
		return fmt.Sprintf("the map has sealed revision %d, and %v", x.Revision, err), nil
	})
}

func proveWrongRoot(x *exhibit) (string, error) {
	changes, err := x.changes()
	if err != nil {
		return "", err
	}
	idle := x.rev.Part == 0 && len(changes.Records)+len(changes.Removed) == 0
	for _, last := range x.heads {
		if idle && last.Revision+1 == x.Revision && last.Charter == x.head.Charter && last.Root != x.head.Root {
			return fmt.Sprintf("the map has sealed that revision %d changes nothing, and has signed a new root for it", x.Revision), nil
		}
	}
	return x.failsWith(engine.ErrRoot)
}

func proveInvalid(x *exhibit) (string, error) {
	changes, err := x.changes()
	if err != nil {
		return "", err
	}
	if forged, cause := firstForged(context.Background(), changes.Records, newLinks()); forged != nil {
		return fmt.Sprintf("the map has sealed that it files the certificate %v, and %v", forged.ID, cause), nil
	}
	return x.failsWith(engine.ErrInvalid)
}

func proveRemoved(x *exhibit) (string, error) {
	changes, err := x.changes()
	if err != nil {
		return "", err
	}
	if x.Record != nil {
		return x.proveGone(changes)
	}
	if len(x.Earlier) == 0 {
		return "", unprovable("the map no longer serves the revision that shows what it had before")
	}
	head := x.lastEarlier()
	before, err := parseChanges(x.earlier[len(x.earlier)-1])
	if err != nil {
		return "", err
	}
	after := map[policy.ID]*history.Record{}
	for _, r := range changes.Records {
		after[r.ID] = r
	}
	for _, old := range before.Records {
		if next := after[old.ID]; next != nil && head.Revision < x.Revision && x.head.Time.Before(old.Expiry) {
			if lost := history.Lost(old, next); lost != "" {
				return fmt.Sprintf("the certificate %v had %s in revision %d, and the map has sealed it without in revision %d", old.ID, lost, head.Revision, x.Revision), nil
			}
		}
	}
	return "", errors.New("no unexpired certificate has lost anything between its revisions")
}

// proveGone takes only the certificate from the record, since the ID binds it.
func (x *exhibit) proveGone(changes *history.Changes) (string, error) {
	held, err := history.ParseChanges(x.Record)
	if err != nil || len(held.Records) != 1 {
		return "", errors.Join(errors.New("it does not have one record"), err)
	}
	leaf, issuer, err := held.Records[0].Leaf()
	if err != nil {
		return "", err
	}
	id, err := leaf.ID(issuer)
	if err != nil || !slices.Contains(changes.Removed, id) || !x.head.Time.Before(leaf.NotAfter) {
		return "", errors.New("the revision does not remove its certificate before that expires")
	}
	return fmt.Sprintf("the map has sealed the removal of the certificate %v at %s, and it is valid until %s", id, stamp(x.head.Time), stamp(leaf.NotAfter)), nil
}

func proveUnsupported(x *exhibit) (string, error) {
	changes, err := x.changes()
	if err != nil {
		return "", err
	}
	if x.ID == nil || recordOf(changes, *x.ID) == nil || !recordOf(changes, *x.ID).Listed {
		return "", errors.New("the revision has no such CRL entry")
	}
	return "", unprovable(fmt.Sprintf("the map has sealed that a CRL lists the certificate %v, but no signature shows that there is no such CRL: ask the map for %s",
		*x.ID, history.CRLURL(*x.ID)))
}
