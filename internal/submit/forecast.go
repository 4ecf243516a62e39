package submit

import (
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math"
	"reflect"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// A Forecast says what publishing an owner's policy would do. Call Add for each
// certificate that the maps show, and then Conflicts and Sequence. It does no I/O.
type Forecast struct {
	statement *policy.Statement
	own       *sighting
	seen      map[policy.ID]*sighting
	order     []*sighting
}

// A sighting is all that the maps have shown of one certificate.
type sighting struct {
	inventory.Certificate
	ca        string
	chains    []*evidence.Chain
	published []*policy.Statement // the latest owner's policy in each group
	revoked   bool
	silenced  bool // by a policy-only revocation
}

// A Conflict is a live certificate that the policy refuses.
type Conflict struct {
	inventory.Certificate
	CA     string   `json:"ca"` // at the top of its chain
	At     []string `json:"refused_at"`
	Reason string   `json:"reason"` // at the first of those names, as is the detail
	Detail string   `json:"detail"`
	InHand bool     `json:"in_hand"` // it is the one that would carry the policy
	// Already says that the same policy is published and refuses it at all those
	// names, so publishing locks out nothing new.
	Already bool `json:"already_refused"`
}

// NewForecast takes a statement with the policy, of any sequence number.
func NewForecast(cert *Certificate, statement *policy.Statement) (*Forecast, error) {
	if _, err := cert.signerKey(statement); err != nil {
		return nil, err
	}
	// With cross-signed CAs this is no single path, but it has every key above the leaf.
	top := len(cert.cas) - 1
	chain, err := evidence.NewChain(cert.Leaf, cert.cas[:top], cert.cas[top].RawSubjectPublicKeyInfo)
	if err != nil {
		return nil, err
	}
	own := &sighting{Certificate: inventory.Describe(cert.Leaf.Certificate, cert.ID), ca: chain.Label(top), chains: []*evidence.Chain{chain}}
	return &Forecast{statement, own, map[policy.ID]*sighting{cert.ID: own}, []*sighting{own}}, nil
}

// Add enters a member of a group. With crl, the map's word on CRLs counts.
func (f *Forecast) Add(g *inventory.Group, m *inventory.Member, crl bool) {
	if m.Validity == inventory.Expired && m.ID != f.own.ID {
		return
	}
	s := f.seen[m.ID]
	if s == nil {
		s = &sighting{Certificate: m.Certificate, ca: g.CAName}
		f.seen[m.ID], f.order = s, append(f.order, s)
	}
	for _, c := range m.Chains {
		if !slices.ContainsFunc(s.chains, func(have *evidence.Chain) bool { return slices.Equal(have.Keys, c.Keys) }) {
			s.chains = append(s.chains, c)
		}
	}
	if m.OwnerPolicy != nil {
		s.published = append(s.published, m.OwnerPolicy.Statement)
	}
	for _, r := range m.Revocations {
		s.silenced = s.silenced || r.PolicyOnly
		s.revoked = s.revoked || !r.PolicyOnly && (crl || r.By != inventory.ByCRL)
	}
}

// Void reports whether a revocation of either kind has ended the policies of the
// certificate in hand.
func (f *Forecast) Void() bool { return f.own.revoked || f.own.silenced }

// ChainsTo reports whether one of keys lies above the certificate in hand.
func (f *Forecast) ChainsTo(keys []policy.KeyHash) bool { return f.own.chainsTo(keys) }

func (s *sighting) chainsTo(keys []policy.KeyHash) bool {
	return slices.ContainsFunc(s.chains, func(c *evidence.Chain) bool { return c.HasAny(keys) })
}

// standing returns the latest statement of a certificate, if that has the same
// policy and no map shows another under its number.
func (f *Forecast) standing(s *sighting) (latest *policy.Statement, same bool) {
	if len(s.published) == 0 {
		return nil, false
	}
	latest = slices.MaxFunc(s.published, func(a, b *policy.Statement) int { return cmp.Compare(a.Sequence, b.Sequence) })
	return latest, !slices.ContainsFunc(s.published, func(p *policy.Statement) bool {
		return p.Sequence == latest.Sequence && !reflect.DeepEqual(p.Policy, f.statement.Policy)
	})
}

// Sequence returns the number to publish under: the one above the maps', or theirs
// if they hold this very policy, which then changes nothing.
func (f *Forecast) Sequence() (sequence uint64, unchanged bool, err error) {
	switch latest, same := f.standing(f.own); {
	case latest == nil:
		return 1, false, nil
	case same:
		return latest.Sequence, true, nil
	case latest.Sequence == math.MaxUint64:
		return 0, false, errors.New("a map holds an owner's policy with the last sequence number, which none can follow: " +
			"revoke the certificate, and publish with a new one")
	default:
		return latest.Sequence + 1, false, nil
	}
}

// Conflicts judges each live certificate at each of its names, and a wildcard also
// at those of asked that it matches. The trust package says whose policies are in force.
func (f *Forecast) Conflicts(trust *trustpkg.Trust, asked []string) []Conflict {
	// An earlier certificate, as at a renewal, may have published the same.
	holders := slices.DeleteFunc(slices.Clone(f.order), func(s *sighting) bool {
		_, same := f.standing(s)
		return !same || s.revoked || s.silenced
	})
	conflicts := []Conflict{}
	for _, s := range f.order {
		if s.revoked {
			continue
		}
		c := Conflict{Certificate: s.Certificate, CA: s.ca, InHand: s == f.own, Already: true}
		for _, pattern := range s.patterns(asked) {
			name := pattern
			if base, wildcard := names.CutWildcard(pattern); wildcard {
				name = "_." + base // stands for those that nobody has spelled out
			}
			r := judge(trust, name, s, f.own, f.statement)
			if r.Outcome != verdict.Refused {
				continue
			}
			if c.At = append(c.At, pattern); c.Reason == "" {
				c.Reason, c.Detail = r.Reason, r.Detail
			}
			c.Already = c.Already && slices.ContainsFunc(holders, func(h *sighting) bool {
				rule := trust.RuleFor(name)
				latest, _ := f.standing(h)
				heeded := h == f.own || rule != nil && rule.OwnerPolicies && h.chainsTo(rule.HighlyTrusted)
				if c.InHand {
					// A renewal that its own policy refuses is news, unless the last one was
					// refused alike, as a wildcard is outside the listed subdomains.
					return heeded && slices.Contains(h.patterns(asked), pattern) && judge(trust, name, h, h, latest).Reason == r.Reason
				}
				return heeded && judge(trust, name, s, h, latest).Outcome == verdict.Refused
			})
		}
		if c.At != nil {
			conflicts = append(conflicts, c)
		}
	}
	return conflicts
}

// patterns returns the names to judge a certificate at.
func (s *sighting) patterns(asked []string) []string {
	own := s.chains[0].Names
	all := slices.Clone(own)
	for _, name := range asked {
		if !slices.Contains(all, name) && slices.ContainsFunc(own, func(p string) bool { return names.Matches(p, name) }) {
			all = append(all, name)
		}
	}
	return slices.DeleteFunc(all, func(name string) bool { return names.Parent(name) == "" }) // no map files one label
}

// judge gives the verdict on a certificate of a client that trusts the holder's
// issuer highly, and knows of nothing but the holder and its statement.
func judge(trust *trustpkg.Trust, name string, presented, holder *sighting, statement *policy.Statement) verdict.Result {
	h := holder.chains[0].UpTo(0)
	authority := &evidence.Chain{
		Leaf: &certs.Leaf{Certificate: withoutPolicy(h.Leaf.Certificate), Signer: h.Leaf.Signer},
		ID:   h.ID, Key: h.Key, Names: h.Names, Anchor: h.Anchor, Keys: h.Keys, NotBefore: h.NotBefore, NotAfter: h.NotAfter,
	}
	in := &verdict.Input{
		Name: name, Trust: trust, Now: h.NotBefore,
		Rule: &trustpkg.EffectiveRule{Name: name, HighlyTrusted: h.Keys, OwnerPolicies: true},
		Memory: []evidence.Fact{
			{Kind: evidence.CertificateFact, Chain: authority, Expires: h.NotAfter},
			{Kind: evidence.StatementFact, Statement: statement, Expires: h.NotAfter},
		},
	}
	for _, c := range presented.chains {
		in.Chains = append(in.Chains, slices.Concat([]*x509.Certificate{withoutPolicy(c.Leaf.Certificate)}, c.Intermediates,
			[]*x509.Certificate{{RawSubjectPublicKeyInfo: c.Anchor}}))
	}
	return verdict.Decide(in)
}

// withoutPolicy hides the policy that a certificate carries, whose refusals are
// not the doing of the one to be published.
func withoutPolicy(c *x509.Certificate) *x509.Certificate {
	bare, oid := *c, policy.OID()
	bare.Extensions = slices.DeleteFunc(slices.Clone(c.Extensions), func(e pkix.Extension) bool { return e.Id.Equal(oid) })
	return &bare
}
