package evidence

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

// A FactKind says what a Fact is about.
type FactKind uint8

// The kinds of fact. Their numbers are stored.
const (
	CertificateFact FactKind = iota + 1 // Chain, whose signatures were checked
	StatementFact                       // Statement
	CRLFact                             // the map with the key Voucher says that a CRL lists ID
	SuffixFact                          // a quorum of maps flagged Name as a public suffix
)

// A Fact is one thing in the client's memory. It records what was seen, never
// what followed from it, so that it can be judged under any trust package.
//
//	Fact ::= SEQUENCE { kind INTEGER, voucher Bytes, agreed BOOLEAN, body Bytes }
//
// The body is a wire.Member, a statement, an ID or empty.
type Fact struct {
	Kind    FactKind
	Name    string // under which it is kept: a certificate's name, less any "*."
	Expires time.Time

	Chain     *Chain
	Statement *policy.Statement
	ID        policy.ID
	// Voucher is a map's KeyID. A statement has one if it could not be checked,
	// as its certificate was not at hand.
	Voucher string
	Agreed  bool // every map that answered vouched for the CRL entry, a quorum at least
}

// A FactKey is the same for facts that say the same.
type FactKey = [16]byte

// Key identifies the fact among those of its name.
func (f *Fact) Key() FactKey {
	b := der.AppendBool(der.AppendBytes([]byte{byte(f.Kind)}, f.Voucher), f.Agreed)
	switch f.Kind {
	case CertificateFact:
		b = der.AppendTime(append(b, f.Chain.ID[:]...), f.Chain.NotAfter)
		for _, k := range f.Chain.Keys {
			b = append(b, k[:]...)
		}
	case StatementFact:
		s := f.Statement
		b = der.AppendUint(append(append(append(b, byte(s.Kind)), s.ID[:]...), s.Signer[:]...), s.Sequence)
	case CRLFact:
		b = append(b, f.ID[:]...)
	}
	sum := sha256.Sum256(b)
	return FactKey(sum[:])
}

// Marshal encodes the fact, less its name and expiry.
func (f *Fact) Marshal() []byte {
	var body []byte
	switch f.Kind {
	case CertificateFact:
		m := f.Chain.member()
		body = m.Append(nil)
	case StatementFact:
		body = f.Statement.Marshal()
	case CRLFact:
		body = f.ID[:]
	}
	b := der.AppendBytes(der.AppendUint(make([]byte, 0, len(body)+len(f.Voucher)+24), uint64(f.Kind)), f.Voucher)
	return der.Wrap(der.AppendBytes(der.AppendBool(b, f.Agreed), body), 0, der.Sequence)
}

// ParseFact reads what Marshal wrote.
func ParseFact(name string, expires time.Time, data []byte) (Fact, error) {
	f, r := Fact{Name: name, Expires: expires}, der.NewReader(data)
	in := r.Enter(der.Sequence, "fact")
	f.Kind = FactKind(r.Uint(uint64(SuffixFact), "kind"))
	f.Voucher, f.Agreed = string(r.Bytes("voucher")), r.Bool("agreed flag")
	body := r.Bytes("body")
	r.Leave(in)
	err := r.Close()
	if err == nil {
		err = f.parseBody(body)
	}
	if err != nil {
		return Fact{}, fmt.Errorf("bad fact about %s: %w", name, err)
	}
	return f, nil
}

func (f *Fact) parseBody(body []byte) (err error) {
	switch {
	case f.Kind == CertificateFact:
		m, err := wire.ParseMember(body)
		if err != nil {
			return err
		}
		chains, err := intermediates{}.chains(&m)
		if err != nil {
			return err
		}
		if len(chains) == 1 {
			f.Chain = chains[0]
			return nil
		}
	case f.Kind == StatementFact:
		f.Statement, err = policy.ParseStatement(body)
		return err
	case f.Kind == CRLFact && len(body) == len(f.ID):
		f.ID = policy.ID(body)
		return nil
	case f.Kind == SuffixFact && len(body) == 0:
		return nil
	}
	return errors.New("its body does not suit its kind")
}
