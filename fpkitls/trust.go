package fpkitls

import (
	"errors"
	"math"
	"net"
	"strings"

	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/staple"
	"github.com/fpki-go/fpki/trustpkg"
)

// The room in the process for the memory of the names below the rules' own. Each
// rule has its share, so the names of one never push out another's.
const (
	shelvesSize  = 16 << 20
	minShelfSize = 256 << 10
)

// trust is a compiled package with what the Verifier derives from it.
type trust struct {
	*trustpkg.Trust
	named map[string]bool // the rules' names, and those that can pass policies down to them
}

func newTrust(compiled *trustpkg.Trust) *trust {
	t := &trust{Trust: compiled, named: map[string]bool{}}
	for _, rule := range compiled.Rules() {
		if rule.Name != "*" {
			for _, name := range names.Path(rule.Name) {
				t.named[name] = true
			}
		}
	}
	return t
}

func (t *trust) shelf(name string) clientcache.Shelf {
	if t.named[name] {
		return clientcache.Shelf{Size: math.MaxInt}
	}
	if rule := t.ownRule(name); rule != nil {
		return clientcache.Shelf{Name: rule.Name, Size: max(shelvesSize/len(t.Rules()), minShelfSize)}
	}
	return clientcache.Shelf{}
}

// ownRule returns a name's rule, unless that is the one for every name.
func (t *trust) ownRule(name string) *trustpkg.EffectiveRule {
	if rule := t.RuleFor(name); rule != nil && rule.Name != "*" {
		return rule
	}
	return nil
}

// A subject is a name that is to be judged.
type subject struct {
	trust *trust
	name  string
	rule  *trustpkg.EffectiveRule // nil if it has none
	// staple is one that has come with the connection and has not been weighed yet.
	staple *staple.Staple
	site   *site // nil if it has not been looked for
	bad    error // why the name has no plain spelling
}

// subject finds a host's plain spelling and its rule. A host that has no such
// spelling still falls under the rule of its nearest ancestor that does, or a
// stray character would be a way round the check.
func (t *trust) subject(host string) subject {
	if host == "" { // as crypto/tls has it for an IP address
		return subject{trust: t}
	}
	name, err := names.Normalize(host)
	switch {
	case err == nil:
		return subject{trust: t, name: name, rule: t.RuleFor(name)}
	case errors.Is(err, names.ErrIP):
		return subject{trust: t, name: host}
	}
	s := subject{trust: t, name: host, bad: err}
	dots := strings.NewReplacer("。", ".", "．", ".", "｡", ".")
	for rest := names.Parent(dots.Replace(host)); rest != ""; rest = names.Parent(rest) {
		if ancestor, err := names.Normalize(rest); err == nil {
			s.rule = t.RuleFor("?." + ancestor) // a label that no rule can name
			break
		}
	}
	return s
}

// withoutPort takes the host from "host:port", which callers have at hand in a URL's
// Host and a dial address, and which no rule would match.
func withoutPort(addr string) string {
	if !strings.Contains(addr, ":") {
		return addr // spares the common case an error value
	}
	if host, _, err := net.SplitHostPort(addr); err == nil {
		return host
	}
	return addr
}
