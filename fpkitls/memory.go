package fpkitls

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/policy"
)

// How many facts a name keeps for each CA, and each map that vouches.
const (
	maxMajorFacts = 16384 // those that a highly trusted CA stands behind
	maxMinorFacts = 256
)

// recall returns the facts about the names on a path, and why some may be missing.
func (v *Verifier) recall(path []string) (facts []evidence.Fact, lost error) {
	now := v.now()
	for _, name := range path {
		records, damage := v.memory.Recall(name)
		for _, r := range records {
			if now.After(r.Expires) {
				continue
			}
			if f, err := v.parseFact(name, r); err != nil {
				damage = cmp.Or(damage, err)
			} else {
				facts = append(facts, f)
			}
		}
		if damage != nil {
			v.emit(CacheFault{Name: name, Err: damage})
			lost = cmp.Or(lost, fmt.Errorf("%w; \"fpki cache forget %s\" clears it", damage, name))
		}
	}
	return facts, lost
}

// parsedSize is the room for facts that are kept parsed, which spares each new
// answer about a name the parsing of its remembered certificates.
const parsedSize = 1 << 20

func (v *Verifier) parseFact(name string, r clientcache.Record) (f evidence.Fact, err error) {
	f, known := v.parsed.Get(string(r.Data))
	if f.Name, f.Expires = name, r.Expires; known {
		return f, nil
	}
	if f, err = evidence.ParseFact(name, r.Expires, r.Data); err == nil {
		v.parsed.Add(string(r.Data), f, 512+6*len(r.Data))
	}
	return f, err
}

func (v *Verifier) learn(s subject, r *verdict.Result, own *clientcache.Watch) {
	var order []string // a lesson's own name has the first claim to room on a shelf
	offers := map[string][]clientcache.Offer{}
	for i := range r.Learn {
		l := &r.Learn[i]
		record := clientcache.Record{Key: l.Key(), Expires: l.Expires, Data: slices.Clone(l.Marshal())}
		limit, class := maxMinorFacts, "minor"
		if l.Major {
			limit, class = maxMajorFacts, "major"
		}
		record.Quota = fmt.Sprintf("%s %x %x", class, l.CA[:12], hashPrefix(l.Voucher))
		for j, name := range append([]string{l.Name}, l.Also...) {
			if j > 0 && !s.trust.concerns(name, l) {
				continue
			}
			if offers[name] == nil {
				order = append(order, name)
			}
			offers[name] = append(offers[name], clientcache.Offer{Record: record, Limit: limit})
		}
	}
	for _, name := range order {
		changed, refused := v.memory.Keep(name, offers[name]...)
		if changed {
			own.Discount(name)
		}
		// What a standard CA can fill at will is not worth an alarm.
		if slices.ContainsFunc(refused, func(o clientcache.Offer) bool { return o.Limit == maxMajorFacts }) {
			v.emit(CacheFault{Name: name, Err: fmt.Errorf("the memory of %s takes no further record of this kind: its quota is used up", name)})
		}
	}
	for i := range r.Forget {
		v.memory.Drop(r.Forget[i].Name, r.Forget[i].Key())
		own.Discount(r.Forget[i].Name)
	}
}

func hashPrefix(s string) []byte {
	sum := policy.HashKey([]byte(s))
	return sum[:12]
}

// concerns reports whether a lesson is kept under a further name of its
// certificate too. Only names with their own rule are worth that room: a
// certificate may have hundreds.
func (t *trust) concerns(name string, l *verdict.Lesson) bool {
	revokes := l.Kind == evidence.CRLFact || l.Kind == evidence.StatementFact && l.Statement.Kind == policy.Revocation
	if t.named[name] {
		return true
	}
	rule := t.ownRule(name)
	return rule != nil && (revokes || slices.Contains(rule.HighlyTrusted, l.CA))
}
