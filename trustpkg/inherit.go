package trustpkg

import (
	"cmp"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

const (
	defaultQuorum  = 1
	defaultTimeout = 2 * time.Second
	defaultRefresh = 10 * time.Minute
)

// compileRules takes the rules of each package, the base's first.
func (t *Trust) compileRules(levels [][]Rule) error {
	var order []string
	layers := map[string][]*layer{} // the base's last
	for _, rules := range levels {
		taken := map[string]*layer{}
		for _, r := range rules {
			l, err := t.newLayer(r)
			if err != nil {
				return err
			}
			for j, name := range l.names {
				if other := taken[name]; other == l {
					continue
				} else if other != nil {
					return r.origin.at("names", r.Names[j]).errorf("%q has a rule already (%v): merge the two", name, other.origin)
				}
				if layers[name] == nil {
					order = append(order, name)
				}
				taken[name], layers[name] = l, slices.Insert(layers[name], 0, l)
			}
		}
	}
	for _, name := range order {
		stack := stackFor(name, layers)
		e := t.flatten(name, stack)
		e.ReportOnly = reportOnly(layers[name])
		if err := t.checkQuorum(e, stack); err != nil {
			return err
		}
		t.byName[name], t.rules = e, append(t.rules, e)
	}
	return nil
}

// stackFor returns the layers that apply to a rule's name, the most specific first.
func stackFor(name string, layers map[string][]*layer) (stack []*layer) {
	for n := name; n != ""; n = names.Parent(n) {
		stack = append(stack, layers[n]...)
	}
	// Ask about a name below: "com" is a single label, but all under it is public.
	if l := layers[everyName]; l != nil && name != everyName && names.IsPublic("_."+name) {
		stack = append(stack, l...)
	}
	return stack
}

// reportOnly asks only the rules for the name itself, as that field is not inherited.
func reportOnly(own []*layer) bool {
	i := slices.IndexFunc(own, func(l *layer) bool { return l.ReportOnly || l.Enforce })
	return i >= 0 && own[i].ReportOnly
}

func (t *Trust) flatten(name string, stack []*layer) *EffectiveRule {
	e := &EffectiveRule{
		Name: name, Place: stack[0].origin.place,
		Maps: slices.Clip(t.maps), Quorum: defaultQuorum, Fail: Soft, PlainHTTP: Upgrade,
		Timeout: defaultTimeout, Refresh: defaultRefresh, MaxAge: wire.DefaultMaxAge,
	}
	for _, l := range slices.Backward(stack) {
		e.overlay(l)
	}
	e.HighlyTrusted = without(e.HighlyTrusted, e.Distrusted)
	e.Exempt = without(e.Exempt, e.Distrusted)
	return e
}

// overlay sets the fields that l does not leave out.
func (e *EffectiveRule) overlay(l *layer) {
	e.HighlyTrusted = listOr(l.highlyTrusted, e.HighlyTrusted)
	e.Distrusted = listOr(l.distrusted, e.Distrusted)
	e.Exempt = listOr(l.exempt, e.Exempt)
	e.NoDowngrade = valueOr(l.NoDowngrade, e.NoDowngrade)
	e.OwnerPolicies = valueOr(l.OwnerPolicies, e.OwnerPolicies)
	e.Policy.Issuers = cmp.Or(l.policy.Issuers, e.Policy.Issuers)
	e.Policy.WildcardForbidden = cmp.Or(l.policy.WildcardForbidden, e.Policy.WildcardForbidden)
	e.Policy.MaxLifetime = cmp.Or(l.policy.MaxLifetime, e.Policy.MaxLifetime)
	if l.policy.Subdomains != nil {
		e.Policy.Subdomains, e.SubdomainsSetFor = l.policy.Subdomains, slices.Clip(l.names)
	}
	e.Maps = listOr(l.maps, e.Maps)
	e.Quorum = valueOr(l.Quorum, e.Quorum)
	e.Fail = cmp.Or(l.Fail, e.Fail)
	e.PlainHTTP = cmp.Or(l.PlainHTTP, e.PlainHTTP)
	e.Timeout = valueOr(l.Timeout, e.Timeout)
	e.Refresh = valueOr(l.Refresh, e.Refresh)
	e.MaxAge = valueOr(l.MaxAge, e.MaxAge)
}

func listOr[T any](list, fallback []T) []T {
	if list == nil {
		return fallback
	}
	return list
}

// without returns keys less those in drop. It copies only if it must, since
// thousands of rules may share one list.
func without(keys, drop []policy.KeyHash) []policy.KeyHash {
	dropped := func(k policy.KeyHash) bool { return slices.Contains(drop, k) }
	if !slices.ContainsFunc(keys, dropped) {
		return keys
	}
	return slices.Clip(slices.DeleteFunc(slices.Clone(keys), dropped))
}

func (t *Trust) checkQuorum(e *EffectiveRule, stack []*layer) error {
	operators := map[int]bool{}
	for _, s := range e.Maps {
		operators[s.Operator] = true
	}
	if len(operators) >= e.Quorum {
		return nil
	}
	at, source := stack[0].origin, "the default"
	if i := slices.IndexFunc(stack, func(l *layer) bool { return l.Quorum != nil }); i == 0 {
		at, source = at.at("quorum", ""), "its own"
	} else if i > 0 {
		source = "from " + stack[i].origin.String()
	}
	const needs = "the rule for %q needs a quorum of %d (%s), but "
	switch {
	case len(t.maps) == 0:
		return at.errorf(needs+`the package has no maps: add one, or set "quorum: 0" in the rule to start without`, e.Name, e.Quorum, source)
	case len(operators) < len(e.Maps):
		return at.errorf(needs+"its %d maps count as %d, because some share a signing key", e.Name, e.Quorum, source, len(e.Maps), len(operators))
	}
	return at.errorf(needs+"the number of its maps is %d: give it more, or lower the quorum", e.Name, e.Quorum, source, len(e.Maps))
}
