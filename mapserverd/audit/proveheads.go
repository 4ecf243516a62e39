package audit

import (
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

func proveTwoHeads(x *exhibit) (string, error) {
	if len(x.heads) != 2 || x.heads[0].Revision != x.Revision || x.heads[1].Revision != x.Revision || sameHead(x.Heads[0], x.Heads[1]) {
		return "", errors.New("it does not have two different heads of its revision")
	}
	return fmt.Sprintf("the map has signed two different heads for revision %d", x.Revision), nil
}

func proveRewritten(x *exhibit) (string, error) {
	if len(x.Checkpoints) != 2 {
		return "", errors.New("it does not have two checkpoints")
	}
	small, errA := history.OpenCheckpoint(x.Checkpoints[0], x.keys)
	large, errB := history.OpenCheckpoint(x.Checkpoints[1], x.keys)
	if err := errors.Join(errA, errB); err != nil {
		return "", err
	}
	if small.Origin != large.Origin {
		if !shareKey(x.Checkpoints[0], x.Checkpoints[1], x.keys) {
			return "", errors.New("the checkpoints have different origins and keys, as after a restore")
		}
		return "one key of the map has signed two histories, under different origins", nil
	}
	if large.N < small.N {
		small, large = large, small
	}
	if x.Prefix == small.Hash || tlog.CheckTree(x.Proof, large.N, large.Hash, small.N, x.Prefix) != nil {
		return "", errors.New("its proof does not show that the checkpoints disagree")
	}
	return fmt.Sprintf("the map has signed checkpoints of %d and of %d revisions that disagree about the first %d", small.N, large.N, small.N), nil
}

func proveUnpublished(*exhibit) (string, error) {
	return "", unprovable("the map has signed the head, but no signature shows that its history lacks it: give the head to an auditor of your own")
}

func proveSilence(x *exhibit) (string, error) {
	if len(x.heads) < 2 {
		return "", unprovable("no signature shows that a map has signed nothing: its next head will prove the gap")
	}
	last, next := x.heads[0], x.heads[1]
	if next.Revision != x.Revision || last.Revision+1 != next.Revision || wire.Sum(x.Charter) != last.Charter {
		return "", errors.New("it does not have two heads in a row, with the charter of the first")
	}
	charter, err := wire.ParseCharter(x.Charter)
	if err != nil {
		return "", err
	}
	if next.Time.Sub(last.Time) <= longestSilence(charter) {
		return "", errors.New("the second head came in time")
	}
	return fmt.Sprintf("the map signed revision %d at %s and the next at %s, and the most that may pass is %v",
		last.Revision, stamp(last.Time), stamp(next.Time), longestSilence(charter)), nil
}
