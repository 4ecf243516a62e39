package verdict

import (
	"iter"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// maxStrikes is how many failed signature checks one answer may cause. An honest
// map causes none, and a lying one must not be able to keep the client busy.
const maxStrikes = 32

// A judge holds the work on one verdict.
type judge struct {
	*Input
	result  Result
	path    []string // names.Path of the name
	sources []*source
	known   map[policy.ID]*known
	order   []*known // as first met, for a result that does not depend on a map's iteration
	learned map[factPlace]time.Time
	// inheritFrom is the highest level of path whose policies reach the name.
	inheritFrom int
}

// A source is an answer as this verdict reads it.
type source struct {
	*evidence.Answer
	lacks   string // why it does not count towards the quorum; "" if it does
	strikes int
}

func (s *source) lack(why string) {
	if s.lacks == "" {
		s.lacks = why
	}
}

// passes runs a signature check on something that came from s, which may be nil.
func (s *source) passes(check func() error) bool {
	if s != nil && s.strikes >= maxStrikes {
		s.lack("too many of its signatures are wrong")
		return false
	}
	err := check()
	if err != nil && s != nil {
		s.strikes++
	}
	return err == nil
}

// A slot is where certificates are filed: a name on the path, or its wildcard.
type slot struct {
	level    int
	wildcard bool
}

func newJudge(in *Input) *judge {
	j := &judge{Input: in, path: names.Path(in.Name), known: map[policy.ID]*known{}, learned: map[factPlace]time.Time{}}
	if in.Evidence != nil {
		for _, a := range in.Evidence.Answers {
			j.sources = append(j.sources, &source{Answer: a})
		}
	}
	j.recall()
	j.inheritFrom = j.belowLastSuffix()
	j.noteRevocations()
	return j
}

// covering returns the slots whose certificates cover the name.
func (j *judge) covering() []slot {
	last := len(j.path) - 1
	return []slot{{last, false}, {last - 1, true}}[:min(2, len(j.path))]
}

// reaching returns the slots whose policies may apply, nearest first.
func (j *judge) reaching() []slot {
	slots := j.covering()
	for level := len(j.path) - 2; level >= j.inheritFrom; level-- {
		slots = append(slots, slot{level, false})
		// This wildcard covers the name at level, unless it is directly under a suffix.
		if level > j.inheritFrom {
			slots = append(slots, slot{level - 1, true})
		}
	}
	return slots
}

func (j *judge) pattern(s slot) string {
	if s.wildcard {
		return "*." + j.path[s.level]
	}
	return j.path[s.level]
}

// slotOf returns the first of slots that holds c.
func (j *judge) slotOf(c *evidence.Chain, slots []slot) (slot, bool) {
	for _, s := range slots {
		if slices.Contains(c.Names, j.pattern(s)) {
			return s, true
		}
	}
	return slot{}, false
}

func (j *judge) isHigh(key policy.KeyHash) bool { return slices.Contains(j.Rule.HighlyTrusted, key) }

// rows yields each answer's rows in a slot, less those that have wholly expired.
func (j *judge) rows(s slot) iter.Seq2[*source, *wire.Row] {
	return func(yield func(*source, *wire.Row) bool) {
		for _, src := range j.sources {
			rows := src.Rows(s.level, s.wildcard)
			for i := range rows {
				if !j.Now.After(rows[i].LastExpiry) && !yield(src, &rows[i]) {
					return
				}
			}
		}
	}
}

// highRows is rows for the highly trusted CAs alone.
func (j *judge) highRows(s slot) iter.Seq2[*source, *wire.Row] {
	return func(yield func(*source, *wire.Row) bool) {
		for src, row := range j.rows(s) {
			if j.isHigh(row.CA) && !yield(src, row) {
				return
			}
		}
	}
}

// inDate reports whether c is in date, and notes when that will change.
func (j *judge) inDate(c *evidence.Chain) bool {
	edge := c.NotAfter
	if j.Now.Before(c.NotBefore) {
		edge = c.NotBefore
	}
	if !edge.Before(j.Now) && (j.result.Until.IsZero() || edge.Before(j.result.Until)) {
		j.result.Until = edge
	}
	return c.InDate(j.Now)
}

// refuse records a refusal and returns false, as the checks do when they fail.
func (j *judge) refuse(reason, detail string, authority *evidence.Chain) bool {
	j.result.Outcome, j.result.Reason, j.result.Detail, j.result.Authority = Refused, reason, detail, authority
	return false
}
