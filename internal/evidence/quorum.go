package evidence

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// KeyID names one of a map's keys: the start of the verifier key's text.
func KeyID(key note.Verifier) string { return fmt.Sprintf("%s+%08x", key.Name(), key.KeyHash()) }

// Operators counts the maps among answers, taking those that share a signing
// key as one. With a CA it counts only maps that support it.
func Operators(answers []*Answer, ca *policy.KeyHash) int {
	seen := make([]int, 0, 8)
	for _, a := range answers {
		if (ca == nil || a.Charter.Supports(*ca)) && !slices.Contains(seen, a.Map.Operator) {
			seen = append(seen, a.Map.Operator)
		}
	}
	return len(seen)
}

// Quorum reports whether answers meet a rule's quorum. If they would but for a
// highly trusted key that too few of their maps support, it returns that key.
func Quorum(rule *trustpkg.EffectiveRule, answers []*Answer) (met bool, unsupported *policy.KeyHash) {
	if Operators(answers, nil) < rule.Quorum {
		return false, nil
	}
	for i := range rule.HighlyTrusted {
		if key := &rule.HighlyTrusted[i]; Operators(answers, key) < rule.Quorum {
			return false, key
		}
	}
	return true, nil
}

// ErrNoQuorum is in the error of CheckQuorum.
var ErrNoQuorum = errors.New("too few maps answer")

// Fresh returns the answers less those that stand in for a map that has failed.
func (s *Set) Fresh() []*Answer {
	return slices.DeleteFunc(slices.Clone(s.Answers), func(a *Answer) bool {
		return slices.ContainsFunc(s.Faults, func(f Fault) bool { return f.Map == a.Map })
	})
}

// CheckQuorum returns an error with each map's fault, unless the fresh answers meet a rule's quorum.
func (s *Set) CheckQuorum(rule *trustpkg.EffectiveRule) error {
	if met, _ := Quorum(rule, s.Fresh()); met {
		return nil
	}
	err := fmt.Errorf("%w for a quorum of %d with the highly trusted CAs", ErrNoQuorum, rule.Quorum)
	for _, f := range s.Faults {
		err = fmt.Errorf("%w; map %q: %w", err, f.Map.Name, f.Err)
	}
	return err
}
