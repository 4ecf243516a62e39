package wire

import (
	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/policy"
)

// A Member is a certificate in a group, with all that a client needs to check
// it against the row's CA, and nothing signed above or beside that CA.
//
//	Member ::= SEQUENCE {
//	  certificate  Bytes,
//	  signer       Bytes,
//	  anchor       Bytes,
//	  chains       SEQUENCE OF SEQUENCE OF Bytes,
//	  statements   SEQUENCE OF Bytes,
//	  flags        INTEGER }  -- 1: listed; 2: partial
type Member struct {
	Certificate []byte     // a certificate or precertificate; empty if it is too large
	Signer      []byte     // the precertificate signing certificate, if there is one
	Anchor      []byte     // the CA's SubjectPublicKeyInfo
	Chains      [][][]byte // intermediates from the issuer up, without the CA; at least one chain
	Statements  [][]byte   // those that hold under the CA
	Listed      bool       // the map vouches that its issuer's CRL lists it
	// Partial says that the map hit a limit and left out chains or everything.
	// A client that cannot use the member then lacks evidence: a limit never
	// reads as absence.
	Partial bool
}

// A Revocation tells what has ended a member, or its policies.
//
//	Revocation ::= SEQUENCE { id Hash, listed BOOLEAN, statements SEQUENCE OF Bytes }
type Revocation struct {
	ID         policy.ID
	Listed     bool
	Statements [][]byte // of either kind
}

// A Status leads a member's key, so that those in force come first.
type Status byte

// The statuses, of which a member has the last that applies.
const (
	InForce Status = iota
	Listed         // by a CRL
	Revoked        // by a statement
)

// The lengths of KeyPrefix and MemberKey.
const (
	keyPrefixSize = 1 + 8
	MemberKeySize = keyPrefixSize + len(policy.ID{})
)

// KeyPrefix begins the key of each member with a status and a public key, so a
// client can ask whether a key is certified without reading the whole list.
func KeyPrefix(status Status, key policy.KeyHash) []byte {
	return append(append(make([]byte, 0, MemberKeySize), byte(status)), key[:keyPrefixSize-1]...)
}

// MemberKey is a member's place in its list.
func MemberKey(status Status, key policy.KeyHash, id policy.ID) []byte {
	return append(KeyPrefix(status, key), id[:]...)
}

// Append appends the member's encoding to b.
func (m *Member) Append(b []byte) []byte {
	start := len(b)
	b = der.AppendBytes(b, m.Certificate)
	b = der.AppendBytes(b, m.Signer)
	b = der.AppendBytes(b, m.Anchor)
	chains := len(b)
	for _, chain := range m.Chains {
		b = der.AppendList(b, chain)
	}
	b = der.Wrap(b, chains, der.Sequence)
	b = der.AppendList(b, m.Statements)
	b = der.AppendUint(b, flags(m.Listed, m.Partial))
	return der.Wrap(b, start, der.Sequence)
}

// ParseMember reads one member.
func ParseMember(b []byte) (Member, error) {
	r := der.NewReader(b)
	m := readMember(r)
	return m, r.Close()
}

func readMember(r *der.Reader) (m Member) {
	member := r.Enter(der.Sequence, "member")
	m.Certificate = r.Bytes("certificate")
	m.Signer = r.Bytes("precertificate signer")
	m.Anchor = r.Bytes("anchor")
	chains := r.Enter(der.Sequence, "list of chains")
	for r.Within(len(m.Chains), MaxChains, "chains") {
		m.Chains = append(m.Chains, r.List(MaxIntermediates, "intermediates"))
	}
	r.Leave(chains)
	m.Statements = r.List(MaxStatements, "statements")
	m.Listed, m.Partial = readFlags(r)
	r.Leave(member)
	return m
}

// Append appends the revocation's encoding to b.
func (v *Revocation) Append(b []byte) []byte {
	start := len(b)
	b = der.AppendBool(der.AppendBytes(b, v.ID[:]), v.Listed)
	return der.Wrap(der.AppendList(b, v.Statements), start, der.Sequence)
}

func readRevocation(r *der.Reader) (v Revocation) {
	in := r.Enter(der.Sequence, "revocation")
	r.Fixed(v.ID[:], "ID")
	v.Listed = r.Bool("listed flag")
	v.Statements = r.List(MaxStatements, "statements")
	r.Leave(in)
	return v
}
