package audit

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

const evidenceVersion = 1

// MaxEvidence is the most bytes in an evidence file.
const MaxEvidence = 32 << 20

// ErrUnsound means that evidence is well formed, but its signatures do not hold or do
// not show what it says.
var ErrUnsound = errors.New("the evidence does not hold")

// evidence is the content of a file. Each kind uses some of the fields.
type evidence struct {
	Version  int    `json:"version"`
	Kind     Kind   `json:"kind"`
	Map      string `json:"map"`
	Revision uint64 `json:"revision"`
	Detail   string `json:"detail"` // the auditor's words, which nothing proves

	Heads   [][]byte `json:"heads,omitempty"`
	Charter []byte   `json:"charter,omitempty"`

	Checkpoints [][]byte       `json:"checkpoints,omitempty"`
	Prefix      tlog.Hash      `json:"prefix,omitzero"` // of the larger, at the size of the smaller
	Proof       tlog.TreeProof `json:"proof,omitempty"`

	Sealed  []byte     `json:"sealed,omitempty"`  // the revision
	Earlier [][]byte   `json:"earlier,omitempty"` // sealed revisions before it
	Record  []byte     `json:"record,omitempty"`  // changes that hold only the removed record
	ID      *policy.ID `json:"id,omitempty"`

	Log   *logEvidence `json:"log,omitempty"`
	Blobs [][]byte     `json:"blobs,omitempty"` // what a head names by hash
}

// accuse begins evidence about a head, and its sealed revision if that is not nil.
func accuse(kind Kind, head wire.Head, rev *history.Revision, format string, args ...any) evidence {
	e := evidence{Kind: kind, Revision: head.Revision, Detail: fmt.Sprintf(format, args...)}
	if rev != nil {
		e.attach(rev)
	}
	return e
}

// attach adds a revision's head, and the rest of it if a file can hold that.
func (e *evidence) attach(rev *history.Revision) {
	if e.Heads = [][]byte{rev.Head}; fits(rev) {
		e.Sealed = rev.Marshal()
	}
}

// fits spares encoding what is bound to be cut. Base64 adds a third.
func fits(rev *history.Revision) bool { return len(rev.Changes) < MaxEvidence/4*3 }

// accuseLast is accuse for the replica's head.
func (m *subject) accuseLast(kind Kind, rev *history.Revision, format string, args ...any) evidence {
	e := accuse(kind, m.replica.Head(), rev, format, args...)
	e.Heads = [][]byte{m.replica.SignedHead()}
	return e
}

// lastEarlier returns the head of the last earlier revision, or zero.
func (x *exhibit) lastEarlier() (head wire.Head) {
	if n := len(x.earlier); n > 0 {
		head, _ = wire.ParseHead(x.earlier[n-1].Head) // it has been verified
	}
	return head
}

// An Outcome is what evidence shows. Its texts are escaped like a Report's.
type Outcome struct {
	Map      string `json:"map"` // by its name in the caller's trust package
	Kind     Kind   `json:"kind"`
	Revision uint64 `json:"revision"`
	// Proven says that signatures show the fault. Otherwise those in the file hold, but
	// the fault rests on the auditor's word.
	Proven bool `json:"proven"`
	// Text is what has been proven, or else why it cannot be. It comes from the check.
	Text string `json:"text"`
	// Claim is the auditor's description, which is not checked.
	Claim string `json:"claim"`
}

// VerifyEvidence checks an evidence file against the keys of some maps, with no
// network. It may rebuild a small map in a temporary folder.
func VerifyEvidence(data []byte, maps []*trustpkg.EffectiveMap) (Outcome, error) {
	if len(data) > MaxEvidence {
		return Outcome{}, fmt.Errorf("it has over %d bytes, which no evidence has", MaxEvidence)
	}
	var e evidence
	if err := decode(data, evidenceVersion, &e); err != nil {
		return Outcome{}, printable.Error(err)
	}
	if prover(e.Kind) == nil {
		return Outcome{}, fmt.Errorf("%.40q is not a kind of finding", e.Kind)
	}
	i := slices.IndexFunc(maps, func(m *trustpkg.EffectiveMap) bool { return e.signedBy(m.Verifiers) })
	if i < 0 {
		return Outcome{}, fmt.Errorf("%w: it is not signed by any map in the trust package", ErrUnsound)
	}
	outcome, err := e.verify(maps[i])
	if err != nil {
		return Outcome{}, fmt.Errorf("%w: %w", ErrUnsound, printable.Error(err))
	}
	outcome.Text = printable.Escape(outcome.Text)
	return outcome, nil
}

// signedBy reports whether something in e is from a map.
func (e *evidence) signedBy(keys []note.Verifier) bool {
	_, _, err := openSealed(e.Sealed, keys)
	return err == nil || slices.ContainsFunc(e.Heads, func(signed []byte) bool {
		_, err := wire.VerifyHead(signed, keys)
		return err == nil
	}) || slices.ContainsFunc(e.Checkpoints, func(signed []byte) bool {
		_, err := history.OpenCheckpoint(signed, keys)
		return err == nil
	})
}

// An exhibit is evidence whose heads and revisions are signed by the map.
type exhibit struct {
	*evidence
	keys    []note.Verifier
	heads   []wire.Head
	rev     *history.Revision // nil if there is none
	head    wire.Head         // rev's
	earlier []*history.Revision
}

// unprovable says why sound evidence proves no fault.
type unprovable string

func (u unprovable) Error() string { return string(u) }

func (e *evidence) verify(m *trustpkg.EffectiveMap) (Outcome, error) {
	x := exhibit{evidence: e, keys: m.Verifiers}
	for _, signed := range e.Heads {
		if _, err := wire.VerifyHead(signed, x.keys); err != nil {
			return Outcome{}, err
		}
		head, _ := wire.ParseHead(signed) // VerifyHead has parsed it
		x.heads = append(x.heads, head)
	}
	var err error
	if e.Sealed != nil {
		if x.rev, x.head, err = openSealed(e.Sealed, x.keys); err != nil {
			return Outcome{}, err
		}
		if x.head.Revision != e.Revision {
			return Outcome{}, errors.New("its changes are of another revision")
		}
	}
	for _, data := range e.Earlier {
		rev, _, err := openSealed(data, x.keys)
		if err != nil {
			return Outcome{}, fmt.Errorf("an earlier revision: %w", err)
		}
		x.earlier = append(x.earlier, rev)
	}
	outcome := Outcome{Map: m.Name, Kind: e.Kind, Revision: e.Revision, Claim: clip(e.Detail)}
	outcome.Text, err = prover(e.Kind)(&x)
	if why, ok := errors.AsType[unprovable](err); ok {
		outcome.Text = string(why)
		return outcome, nil
	}
	outcome.Proven = err == nil
	return outcome, err
}

func openSealed(data []byte, keys []note.Verifier) (*history.Revision, wire.Head, error) {
	rev, err := history.ParseRevision(data)
	if err != nil {
		return nil, wire.Head{}, err
	}
	head, err := rev.Verify(keys)
	return rev, head, err
}

// prover returns the function that says what an exhibit proves, or nil for no kind.
func prover(kind Kind) func(*exhibit) (string, error) {
	return map[Kind]func(*exhibit) (string, error){
		TwoHeads: proveTwoHeads, HistoryRewritten: proveRewritten, UnpublishedHead: proveUnpublished,
		MissedInterval: proveSilence, WrongRoot: proveWrongRoot, InvalidChanges: proveInvalid, Removed: proveRemoved,
		UnsupportedCRL: proveUnsupported, EntryOmitted: proveOmitted, FalseComplete: proveIncomplete,
	}[kind]
}
