package verdict

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/policy"
)

func ruleName(in *Input) string {
	if in.Rule.Place == "" {
		return "the rule for " + in.Rule.Name
	}
	return fmt.Sprintf("the rule for %s (%s)", in.Rule.Name, in.Rule.Place)
}

func (j *judge) boundName(b *bound) string {
	switch {
	case b.from == nil:
		return ruleName(j.Input)
	case b.owners:
		return "the owner's policy on " + j.certificateName(b.from, b.pattern)
	}
	return "the policy in " + j.certificateName(b.from, b.pattern)
}

func (j *judge) certificateName(c *evidence.Chain, name string) string {
	return fmt.Sprintf("certificate %s for %s (from %q, until %s)",
		shortID(c.ID), name, c.Label(len(c.Keys)-1), c.Leaf.NotAfter.UTC().Format(time.DateOnly))
}

func shortID(id policy.ID) string { return id.String()[:8] + "…" }

// keyName finds the best name for a key: on a chain, which may be nil, then in
// the trust package.
func (j *judge) keyName(key policy.KeyHash, c *evidence.Chain) string {
	if c != nil {
		if i := slices.Index(c.Keys, key); i >= 0 {
			return strconv.Quote(c.Label(i))
		}
	}
	if j.Trust != nil {
		if cert := j.Trust.CACertificate(key); cert != nil {
			return strconv.Quote(certs.Label(cert.Subject))
		}
		if name := j.Trust.CAName(key); name != "" {
			return strconv.Quote(name)
		}
	}
	return key.String()
}

func (j *judge) keyNames(keys []policy.KeyHash, c *evidence.Chain) string {
	var all []string
	for _, key := range keys {
		all = append(all, j.keyName(key, c))
	}
	slices.Sort(all)
	return list(slices.Compact(all))
}

// list joins a few items as a sentence would, and counts the rest.
func list(items []string) string {
	const most = 4
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most-1], ", "), len(items)-most+1)
	}
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}

// days spells a lifetime so that two that differ never read alike.
func days(d time.Duration) string {
	const day = 24 * time.Hour
	whole := fmt.Sprintf("%d days", d/day)
	switch {
	case d < 2*day:
		return d.String()
	case d%day == 0:
		return whole
	}
	return whole + " and " + (d % day).String()
}
