package cache

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/policy"
)

// A Memory is what a client remembers under one name.
type Memory struct {
	Facts  []Fact  // by kind and then by expiry; some may have expired
	Damage []error // one for each file that cannot be read
}

// A Kind says what a Fact is. Later releases may add kinds.
type Kind string

// The kinds of fact.
const (
	KindCertificate Kind = "certificate"   // one whose signatures were checked
	KindStatement   Kind = "statement"     // a revocation or an owner's policy
	KindCRLEntry    Kind = "crl_entry"     // a map's word that a CRL lists the ID
	KindSuffix      Kind = "public_suffix" // the word of a quorum of maps that the name is one
)

// A Fact is one thing that the client has learned.
type Fact struct {
	Kind    Kind
	Expires time.Time
	ID      policy.ID // of the certificate that it is about; zero for KindSuffix

	Certificate *x509.Certificate // for KindCertificate; it may be a precertificate
	CA          policy.KeyHash    // the key that Certificate chains to
	Statement   *policy.Statement // for KindStatement

	// Voucher is the name and hash of the key of the map that gave a CRL entry, or a
	// statement whose signature is not checked yet.
	Voucher string
}

func read(d *clientcache.Dir, name string) (m Memory) {
	records, damage := d.Records(name)
	var facts []evidence.Fact
	held := map[evidence.FactKey]bool{}
	for _, r := range records {
		if f, err := evidence.ParseFact(name, r.Expires, r.Data); err != nil {
			damage = append(damage, fmt.Errorf("the file %x: %w", r.Key, err))
		} else {
			facts, held[f.Key()] = append(facts, f), true
		}
	}
	for _, f := range facts {
		if firm := confirmed(f); firm.Key() == f.Key() || !held[firm.Key()] {
			m.Facts = append(m.Facts, describe(&f))
		}
	}
	slices.SortStableFunc(m.Facts, func(a, b Fact) int { return cmp.Or(cmp.Compare(a.Kind, b.Kind), a.Expires.Compare(b.Expires)) })
	m.Damage = damage
	return m
}

// confirmed returns the fact as it is kept once its certificate has been seen. The
// first note of it stays beside that, and tells nothing more.
func confirmed(f evidence.Fact) evidence.Fact {
	if f.Kind == evidence.StatementFact {
		f.Voucher = ""
	}
	f.Agreed = f.Kind == evidence.CRLFact
	return f
}

func describe(f *evidence.Fact) Fact {
	out := Fact{Expires: f.Expires, Voucher: f.Voucher}
	switch f.Kind {
	case evidence.CertificateFact:
		out.Kind, out.ID, out.Certificate, out.CA = KindCertificate, f.Chain.ID, f.Chain.Leaf.Certificate, f.Chain.CA()
	case evidence.StatementFact:
		out.Kind, out.ID, out.Statement = KindStatement, f.Statement.ID, f.Statement
	case evidence.CRLFact:
		out.Kind, out.ID = KindCRLEntry, f.ID
	case evidence.SuffixFact:
		out.Kind = KindSuffix
	}
	return out
}
