package audit

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

const (
	// idleInterval is how often a map signs a head when nothing changes.
	idleInterval = time.Minute
	// grace is how late a map may be, so that a restart is no finding.
	grace = 10 * time.Minute
	// skew is how far ahead a map's clock may be, as it is for clients.
	skew = 5 * time.Minute
)

func longestSilence(c *wire.Charter) time.Duration { return max(c.Interval, idleInterval) + grace }

// sameHead ignores the signatures, of which there are two during a rotation.
func sameHead(a, b []byte) bool { return bytes.Equal(a[:wire.HeadBodySize], b[:wire.HeadBodySize]) }

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func (m *subject) compare(revision uint64, a, b []byte, how string) error {
	if sameHead(a, b) {
		return nil
	}
	return m.find(evidence{Kind: TwoHeads, Revision: revision, Heads: [][]byte{a, b},
		Detail: fmt.Sprintf("the map has signed two heads for revision %d: %s", revision, how)}, nil)
}

// checkTime judges the date of the head that follows the replica's.
func (m *subject) checkTime(head wire.Head, signed []byte) error {
	// By a later date a map could pass certificates off as expired.
	if now := m.config.Now(); head.Time.After(now.Add(skew)) && m.config.Replay {
		m.gap("some heads are dated ahead of the auditor's clock, which was set for a replay")
	} else if head.Time.After(now.Add(skew)) {
		if err := m.find(evidence{Kind: FalseComplete, Revision: head.Revision, Heads: [][]byte{signed},
			Detail: fmt.Sprintf("the head is dated %s, and was seen at %s by the auditor's clock", stamp(head.Time), stamp(now))}, nil); err != nil {
			return err
		}
	}
	last, charter := m.replica.Head(), m.replica.Charter()
	if charter == nil || last.Revision+1 != head.Revision || head.Time.Sub(last.Time) <= longestSilence(charter) {
		return nil
	}
	silence := fmt.Sprintf("the map signed no head from %s to %s", stamp(last.Time), stamp(head.Time))
	if head.Revision <= m.state.First { // it may have had no clients yet, as between import and serve
		m.gap("%s, before this audit began: whether it was in service then is unknown", silence)
		return nil
	}
	// The proof takes the place of what was found while the silence lasted.
	m.state.Findings = slices.DeleteFunc(m.state.Findings, func(f Finding) bool {
		return unprovenSilence(f) && f.Revision == head.Revision
	})
	return m.find(evidence{Kind: MissedInterval, Revision: head.Revision, Detail: silence,
		Heads: [][]byte{m.replica.SignedHead(), signed}, Charter: charter.Marshal()}, nil)
}

func unprovenSilence(f Finding) bool { return f.Kind == MissedInterval && !f.Proven }

// checkServed takes the head that clients get now, and sees that there are new ones.
func (m *subject) checkServed(ctx context.Context) error {
	if m.replica == nil || m.replica.Charter() == nil {
		return nil
	}
	charter := m.replica.Charter()
	name := cmp.Or(charter.Sample(), "example.com")
	reply, err := m.get(ctx, route.Question{Kind: route.Answer, Name: name}.Path(), wire.MaxAnswer)
	if err != nil {
		return err
	}
	answer, err := wire.ParseAnswer(reply)
	if err == nil {
		_, err = wire.VerifyHead(answer.Head, m.server.Verifiers)
	}
	if err != nil {
		return fmt.Errorf("the answer for %s: %w", name, err)
	}
	head, _ := wire.ParseHead(answer.Head) // VerifyHead has parsed it
	s, now := &m.state, m.config.Now()
	if latest := max(head.Revision, uint64(m.tree.N)); latest > s.Latest {
		s.Latest, s.LatestSeen = latest, now
	} else if now.Sub(s.LatestSeen) > longestSilence(charter) {
		err = m.find(evidence{Kind: MissedInterval, Revision: s.Latest + 1, Heads: [][]byte{answer.Head},
			Detail: fmt.Sprintf("the map has shown no head after revision %d from %s to %s", s.Latest, stamp(s.LatestSeen), stamp(now))}, nil)
	}
	if err == nil {
		err = m.checkAge(ctx, head, answer.Head, now)
	}
	if head.Revision > uint64(m.tree.N) {
		err = errors.Join(err, m.readCheckpoint(ctx))
	}
	// It does not wait its turn in the inbox, which others can fill.
	settled, failed := m.settle(ctx, heard{answer.Head, now})
	if !settled {
		failed = errors.Join(failed, m.inbox.add([][]byte{answer.Head}, now))
	}
	return errors.Join(err, failed)
}

// checkAge judges the latest head by its date, as one that is new to the auditor may
// be old. head is the one in an answer, which a cache may have held for a while.
func (m *subject) checkAge(ctx context.Context, head wire.Head, signed []byte, now time.Time) (err error) {
	longest := longestSilence(m.replica.Charter())
	if now.Sub(head.Time) > longest && head.Revision < uint64(m.tree.N) {
		if signed, err = m.leaf(ctx, uint64(m.tree.N)); err != nil {
			return err
		}
		head, _ = wire.ParseHead(signed) // leaf has parsed it
	}
	// Under a charter that the replica has not reached, the interval may be another.
	if now.Sub(head.Time) <= longest || head.Revision < m.state.Latest || head.Charter != m.replica.Head().Charter {
		return nil
	}
	if m.config.Replay {
		m.gap("the latest head was old by the auditor's clock, which was set for a replay")
		return nil
	}
	// A clock that is off makes every head look old, and would leave no room for a proof.
	if slices.ContainsFunc(m.state.Findings, unprovenSilence) {
		return nil
	}
	return m.find(evidence{Kind: MissedInterval, Revision: head.Revision + 1, Heads: [][]byte{signed},
		Detail: fmt.Sprintf("the map's latest head is dated %s, and it is %s by the auditor's clock (to audit a replay of archived data, set that clock too)",
			stamp(head.Time), stamp(now))}, nil)
}

// checkHeard compares the heads in the inbox with the history.
func (m *subject) checkHeard(ctx context.Context) (err error) {
	m.report.Heads += int(m.inbox.matched.Swap(0))
	done := map[string]bool{}
	for _, h := range m.inbox.list() {
		if done[h.body()], err = m.settle(ctx, h); err != nil {
			break
		}
	}
	return errors.Join(err, m.inbox.drop(done))
}

// settle reports whether there is no more to do about a head.
func (m *subject) settle(ctx context.Context, h heard) (settled bool, err error) {
	if _, err := wire.VerifyHead(h.Head, m.server.Verifiers); err != nil {
		return true, nil //nolint:nilerr // its key has left the trust package
	}
	head, _ := wire.ParseHead(h.Head) // VerifyHead has parsed it
	known := m.recent.get(head.Revision)
	switch {
	case known != nil:
	case m.tree == nil:
		return false, nil
	case head.Revision > 0 && head.Revision <= uint64(m.tree.N):
		if known, err = m.leaf(ctx, head.Revision); err != nil {
			return false, err
		}
	case m.config.Now().Sub(h.Since) <= grace:
		return false, nil
	case m.reread(ctx, head.Revision, head.Revision+1, new(maxSearched), func(rev *history.Revision) { known = rev.Head }):
		if sameHead(known, h.Head) { // a map holds its checkpoint back while witnesses fail
			return false, fmt.Errorf("the checkpoint has not reached revision %d since %s, so nothing after %d is audited", head.Revision, stamp(h.Since), m.tree.N)
		}
	case ctx.Err() != nil:
		return false, ctx.Err()
	default:
		err = m.find(evidence{Kind: UnpublishedHead, Revision: head.Revision, Heads: [][]byte{h.Head},
			Detail: fmt.Sprintf("the head of revision %d was seen at %s, and the history still ends at %d", head.Revision, stamp(h.Since), m.tree.N)}, nil)
		return err == nil, err
	}
	m.report.Heads++
	err = m.compare(head.Revision, known, h.Head, "one is in its history, and a client was shown the other")
	return err == nil, err
}
