package verdict

import (
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// What is kept of revocations whose certificates the client has not seen. Only
// a map's word says how long those live and that the statements are sound.
const (
	maxNoted     = 256 // from one row
	maxNotedSize = 1280
	maxNotedLife = 400 * 24 * time.Hour
)

type factPlace struct {
	name string
	key  evidence.FactKey
}

// recall enters the memory before anything else, so that no map can displace it.
func (j *judge) recall() {
	for _, f := range j.Memory {
		if j.Now.After(f.Expires) {
			continue
		}
		j.learned[factPlace{f.Name, f.Key()}] = f.Expires
		switch f.Kind {
		case evidence.CertificateFact:
			j.addChecked(f.Chain)
		case evidence.StatementFact:
			k := j.about(f.Statement.ID)
			k.statements = append(k.statements, sourced[*policy.Statement]{value: f.Statement})
		case evidence.CRLFact:
			k := j.about(f.ID)
			k.remembered = append(k.remembered, f)
		}
	}
}

func (j *judge) learn(l Lesson) {
	place := factPlace{l.Name, l.Key()}
	if _, has := j.learned[place]; !has {
		j.learned[place] = l.Expires
		j.result.Learn = append(j.result.Learn, l)
	}
}

// learnAbout keeps a fact about c under the highest of its names on the path,
// where every name below finds it.
func (j *judge) learnAbout(c *evidence.Chain, f evidence.Fact) {
	l := Lesson{Fact: f, CA: c.CA(), Major: c.HasAny(j.Rule.HighlyTrusted)}
	for _, pattern := range c.Names {
		base, _ := names.CutWildcard(pattern)
		if !slices.Contains(j.path, base) {
			l.Also = append(l.Also, base)
		} else if l.Name == "" || len(base) < len(l.Name) {
			l.Name = base
		}
	}
	if l.Name == "" {
		l.Name = j.Name
	}
	l.Also = slices.DeleteFunc(l.Also, func(name string) bool { return names.Within(name, l.Name) })
	j.learn(l)
}

func (j *judge) learnChain(c *evidence.Chain) {
	if len(c.Intermediates) <= wire.MaxIntermediates { // no longer one could be read back
		j.learnAbout(c, evidence.Fact{Kind: evidence.CertificateFact, Chain: c, Expires: c.NotAfter})
	}
}

// learnStatement keeps a checked statement, and a highly trusted chain that
// shows its signer's right to make it.
func (j *judge) learnStatement(s *policy.Statement, via *evidence.Chain) {
	j.learnAbout(via, evidence.Fact{Kind: evidence.StatementFact, Statement: s, Expires: via.Leaf.NotAfter})
	if s.Signer != via.Key && j.endsHigh(via) {
		j.learnChain(via)
	}
}

func (j *judge) learnListed(c *evidence.Chain, src *source, agreed bool) {
	j.learnAbout(c, evidence.Fact{Kind: evidence.CRLFact, ID: c.ID, Voucher: src.Key, Agreed: agreed, Expires: c.Leaf.NotAfter})
}

// forgetOlder drops the owner's policies that s has replaced.
func (j *judge) forgetOlder(s *policy.Statement) {
	for _, f := range j.Memory {
		if old := f.Statement; old != nil && old.Kind == policy.OwnerPolicy && old.ID == s.ID && old.Sequence < s.Sequence {
			j.result.Forget = append(j.result.Forget, f)
		}
	}
}

// noteRevocations keeps the short lists of revocations that are at hand. The
// certificates are not, but an attacker may present one once it has cut the
// client off from the maps, and the statement is checked then.
func (j *judge) noteRevocations() {
	for _, s := range j.covering() {
		for src, row := range j.rows(s) {
			if page := j.Evidence.Pages[row.Revocations.Page]; page != nil && row.Revocations.Count > 0 {
				for _, r := range page.Revocations[:min(len(page.Revocations), maxNoted)] {
					j.noteRevocation(src, row, s, &r)
				}
			}
		}
	}
}

func (j *judge) noteRevocation(src *source, row *wire.Row, s slot, r *wire.Revocation) {
	l := Lesson{Fact: evidence.Fact{Name: j.path[s.level], Voucher: src.Key, Expires: row.LastExpiry}}
	if limit := j.Now.Add(maxNotedLife); l.Expires.After(limit) {
		l.Expires = limit
	}
	if j.isHigh(row.CA) {
		l.CA = row.CA // the others share a quota, as a map can make up any number of them
	}
	for _, b := range r.Statements {
		if len(b) > maxNotedSize {
			continue
		}
		if st, err := policy.ParseStatement(b); err == nil && st.Kind != policy.OwnerPolicy {
			l.Kind, l.Statement = evidence.StatementFact, st
			j.learn(l)
		}
	}
	if r.Listed && src.Map.CRL {
		l.Kind, l.Statement, l.ID = evidence.CRLFact, nil, r.ID
		j.learn(l)
	}
}
