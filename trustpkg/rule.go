package trustpkg

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/spelling"
	"github.com/fpki-go/fpki/policy"
)

// A layer is a checked rule with its references resolved. What the rule leaves
// out is nil.
type layer struct {
	Rule
	names                             []string
	highlyTrusted, distrusted, exempt []policy.KeyHash
	policy                            policy.Policy
	maps                              []*EffectiveMap
}

func (t *Trust) newLayer(r Rule) (*layer, error) {
	l := &layer{Rule: r}
	if len(r.Names) == 0 {
		return nil, r.origin.errorf(`the rule has no names: list domains, or "*" for every public name`)
	}
	for _, text := range r.Names {
		name, err := parseRuleName(strings.TrimSpace(text))
		if err != nil {
			return nil, r.origin.at("names", text).errorf("%w", err)
		}
		l.names = append(l.names, name)
	}
	var err error
	if l.highlyTrusted, err = t.cas.keysOf(r.HighlyTrusted, "highly_trusted", r.origin); err != nil {
		return nil, err
	}
	if l.distrusted, err = t.cas.keysOf(r.Distrusted, "distrusted", r.origin); err != nil {
		return nil, err
	}
	if l.exempt, err = t.cas.keysOf(r.Exempt, "exempt", r.origin); err != nil {
		return nil, err
	}
	if l.policy, err = r.Policy.resolve(t.cas, r.origin, false); err != nil {
		return nil, err
	}
	if l.maps, err = t.mapsOf(r); err != nil {
		return nil, err
	}
	if err := l.checkSubdomains(); err != nil {
		return nil, err
	}
	return l, r.checkSettings()
}

func parseRuleName(text string) (string, error) {
	if text == everyName {
		return text, nil
	}
	name, err := names.Typed(text)
	if err == nil {
		if last := name[strings.LastIndexByte(name, '.')+1:]; strings.Trim(last, "0123456789") != "" {
			return name, nil
		}
		err = names.ErrIP // a part of one
	}
	if _, notPrefix := netip.ParsePrefix(text); notPrefix == nil || errors.Is(err, names.ErrIP) {
		return "", fmt.Errorf("%.300q is an IP address, and rules apply to names only", text)
	}
	if base, cut := strings.CutPrefix(strings.TrimPrefix(text, "*"), "."); cut {
		if base, err := names.Typed(base); err == nil {
			return "", fmt.Errorf("%q is ambiguous: write %q, which covers that name and all below it", text, base)
		}
	}
	for _, candidate := range []string{text, "//" + text} {
		if u, err := url.Parse(candidate); err == nil {
			if host, err := names.Typed(u.Hostname()); err == nil {
				return "", fmt.Errorf("%.300q is a URL or has a port: write the name alone, %q", text, host)
			}
		}
	}
	if strings.ContainsAny(text, ", ") {
		return "", fmt.Errorf("%w; write several names as a list, such as [example.com, example.org]", err)
	}
	return "", err
}

// checkSubdomains catches "api" written for "api.example.com", which would lock
// that name out.
func (l *layer) checkSubdomains() error {
	if l.policy.Subdomains == nil || slices.Contains(l.names, everyName) {
		return nil
	}
	for i, pattern := range l.policy.Subdomains.Value {
		base, wildcard := names.CutWildcard(pattern)
		if !slices.ContainsFunc(l.names, func(n string) bool { return names.Within(base, n) || wildcard && names.Within(n, base) }) {
			return l.origin.at("subdomains", l.Policy.Subdomains[i]).errorf(
				"%q is not below any of the rule's names: write it in full, such as %q", pattern, "api."+l.names[0])
		}
	}
	return nil
}

func (t *Trust) mapsOf(r Rule) ([]*EffectiveMap, error) {
	if r.Maps == nil {
		return nil, nil
	}
	var defined []string
	for _, s := range t.maps {
		defined = append(defined, s.Name)
	}
	servers := []*EffectiveMap{}
	for _, name := range r.Maps {
		i, found := slices.BinarySearch(defined, name)
		if !found {
			return nil, r.origin.at("maps", name).errorf("the map %q is not defined%s",
				name, spelling.Hint(name, defined, "add it under maps, at the top level"))
		}
		servers = append(servers, t.maps[i])
	}
	return distinct(servers), nil
}

func (r Rule) checkSettings() error {
	switch {
	case r.ReportOnly && r.Enforce:
		return r.origin.errorf("the rule has both ReportOnly and Enforce: keep one")
	case !slices.Contains([]FailMode{"", Soft, Hard}, r.Fail):
		return r.origin.at("fail", "").errorf("want soft or hard, not %q", r.Fail)
	case !slices.Contains([]PlainHTTPMode{"", Upgrade, Block, Allow}, r.PlainHTTP):
		return r.origin.at("plain_http", "").errorf("want upgrade, block or allow, not %q", r.PlainHTTP)
	case valueOr(r.Quorum, 0) < 0:
		return r.origin.at("quorum", "").errorf("want 0 or more, not %d", *r.Quorum)
	case valueOr(r.Refresh, 0) < 0:
		return r.origin.at("refresh", "").errorf("want 0s or more, not %v", *r.Refresh)
	case valueOr(r.Timeout, time.Second) <= 0:
		return r.origin.at("timeout", "").errorf("want more than 0s, not %v", *r.Timeout)
	case valueOr(r.MaxAge, time.Second) <= 0:
		return r.origin.at("max_age", "").errorf("want more than 0s, not %v", *r.MaxAge)
	}
	return nil
}
