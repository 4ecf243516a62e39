package inventory

import (
	"errors"
	"slices"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/policy"
)

// A Member is a certificate that chains to its group's CA, with what has been
// said about it since.
type Member struct {
	Certificate
	Validity    Validity     `json:"validity"`
	OwnerPolicy *OwnerPolicy `json:"owner_policy,omitempty"`
	Revocations []Revocation `json:"revocations,omitempty"`

	Chain  *evidence.Chain   `json:"-"` // one that is soundly signed, and in date if any is
	Chains []*evidence.Chain `json:"-"` // all that are soundly signed
}

// A Validity says where Input.Now lies among the dates of a member's chain.
type Validity string

// The validities. A revocation does not change them.
const (
	InDate      Validity = "in_date"
	Expired     Validity = "expired"
	NotYetValid Validity = "not_yet_valid"
)

// An OwnerPolicy is the latest policy that the certificate's own key has signed.
type OwnerPolicy struct {
	Sequence uint64         `json:"sequence"`
	Policy   *policy.Policy `json:"policy"`

	Statement *policy.Statement `json:"-"`
}

// A Revocation ends a certificate, or only its policies.
type Revocation struct {
	By         Revoker        `json:"by"`
	Signer     policy.KeyHash `json:"signer,omitzero"` // not for a CRL
	CAName     string         `json:"ca,omitempty"`    // not for the holder
	PolicyOnly bool           `json:"policy_only"`
}

// A Revoker is who has revoked.
type Revoker string

// The revokers.
const (
	ByHolder Revoker = "holder" // of the certificate's key
	ByCA     Revoker = "ca"     // the group's, or one between it and the certificate
	ByCRL    Revoker = "crl"    // the issuer's, on the map's word
)

// add lists a member, if it stands up.
func (r *groupReader) add(m *evidence.Member) {
	if len(m.Chains) == 0 {
		r.faultf("a certificate is left out: it is past the map's limits, or cannot be parsed")
		return
	}
	chains, err := r.soundChains(m)
	if len(chains) == 0 {
		r.faultf("certificate %s is left out: %v", m.Chains[0].ID, err)
		return
	}
	c := chains[max(slices.IndexFunc(chains, func(c *evidence.Chain) bool { return c.InDate(r.in.Now) }), 0)]
	member := Member{Certificate: Describe(c.Leaf.Certificate, c.ID), Validity: InDate, Chain: c, Chains: chains}
	member.Issuer = c.Label(0) // not a precertificate's signer
	if r.in.Now.After(c.NotAfter) {
		member.Validity = Expired
	} else if r.in.Now.Before(c.NotBefore) {
		member.Validity = NotYetValid
	}
	for _, s := range m.Statements {
		if err := member.hear(s, chains); err != nil {
			r.faultf("certificate %s: its %s is left out: %v", c.ID, s.Kind, err)
		}
	}
	if m.Listed {
		member.Revocations = append(member.Revocations, Revocation{By: ByCRL, CAName: member.Issuer})
	}
	if r.CAName == "" {
		r.CAName = c.Label(len(c.Keys) - 1)
	}
	r.Members = append(r.Members, member)
}

// soundChains returns the chains that put a member in this group, and a fault of the others.
func (r *groupReader) soundChains(m *evidence.Member) (sound []*evidence.Chain, fault error) {
	if !slices.Contains(certs.Names(m.Chains[0].Leaf.Certificate), r.pattern) {
		return nil, errors.New("it is not for " + r.pattern)
	}
	for _, c := range m.Chains {
		if c.CA() != r.CA {
			fault = errors.New("its chain ends at another CA")
		} else if err := c.Verify(); err != nil {
			fault = err
		} else {
			sound = append(sound, c)
		}
	}
	return sound, fault
}

// hear adds a statement to the member, if a key with the right to do so signed it.
func (m *Member) hear(s *policy.Statement, chains []*evidence.Chain) error {
	if s.ID != m.ID {
		return errors.New("it is about another certificate")
	}
	revocation := Revocation{By: ByHolder, Signer: s.Signer, PolicyOnly: s.Kind == policy.PolicyRevocation}
	spki := m.Chain.Leaf.RawSubjectPublicKeyInfo
	if s.Signer != m.Key {
		i := slices.IndexFunc(chains, func(c *evidence.Chain) bool { return slices.Contains(c.Keys, s.Signer) })
		if i < 0 || s.Kind == policy.OwnerPolicy {
			return errors.New("its signer has no say over the certificate")
		}
		at := slices.Index(chains[i].Keys, s.Signer)
		spki, revocation.By, revocation.CAName = chains[i].SPKI(at), ByCA, chains[i].Label(at)
	}
	if err := s.Verify(spki); err != nil {
		return err
	}
	if s.Kind != policy.OwnerPolicy {
		m.Revocations = append(m.Revocations, revocation)
	} else if m.OwnerPolicy == nil || s.Sequence > m.OwnerPolicy.Sequence {
		m.OwnerPolicy = &OwnerPolicy{Sequence: s.Sequence, Policy: s.Policy, Statement: s}
	}
	return nil
}
