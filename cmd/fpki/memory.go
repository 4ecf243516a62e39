package main

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fpki-go/fpki/cache"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/policy"
)

type memoryReport struct {
	Name    string       `json:"name,omitempty"`
	Names   []nameReport `json:"names"`
	Damaged int          `json:"damaged"`
}

type nameReport struct {
	Name    string       `json:"name"`
	Facts   []factReport `json:"facts"`
	Damaged []string     `json:"damaged,omitempty"`
}

type factReport struct {
	Kind        string                 `json:"kind"`
	Expires     time.Time              `json:"expires"`
	Expired     bool                   `json:"expired"`
	ID          policy.ID              `json:"id,omitzero"`
	Certificate *inventory.Certificate `json:"certificate,omitempty"`
	CA          policy.KeyHash         `json:"ca,omitzero"`
	Signer      policy.KeyHash         `json:"signer,omitzero"`
	Sequence    uint64                 `json:"sequence,omitempty"`
	Policy      *policy.Policy         `json:"policy,omitempty"`
	Voucher     string                 `json:"voucher,omitempty"` // the key of the map that gave a CRL entry, or a statement not yet checked
}

func readMemory(dir *cache.Dir, name string, now time.Time) nameReport {
	report := nameReport{Name: name, Facts: []factReport{}}
	records, damaged := dir.Records(name)
	for _, r := range records {
		if f, err := evidence.ParseFact(name, r.Expires, r.Data); err != nil {
			damaged = append(damaged, fmt.Errorf("the file %x: %w", r.Key, err))
		} else {
			report.Facts = append(report.Facts, describeFact(&f, now))
		}
	}
	for _, err := range damaged {
		report.Damaged = append(report.Damaged, err.Error())
	}
	slices.SortStableFunc(report.Facts, func(a, b factReport) int { return cmp.Or(cmp.Compare(a.Kind, b.Kind), a.Expires.Compare(b.Expires)) })
	return report
}

func describeFact(f *evidence.Fact, now time.Time) factReport {
	r := factReport{Expires: f.Expires.UTC(), Expired: now.After(f.Expires), Voucher: f.Voucher}
	switch f.Kind {
	case evidence.CertificateFact:
		r.Kind, r.ID, r.CA = "certificate", f.Chain.ID, f.Chain.CA()
		r.Certificate = new(inventory.Describe(f.Chain.Leaf.Certificate, f.Chain.ID))
	case evidence.StatementFact:
		s := f.Statement
		r.Kind, r.ID, r.Signer, r.Sequence, r.Policy = s.Kind.String(), s.ID, s.Signer, s.Sequence, s.Policy
	case evidence.CRLFact:
		r.Kind, r.ID = "CRL entry", f.ID
	case evidence.SuffixFact:
		r.Kind = "public suffix"
	}
	return r
}

func (r *memoryReport) print(p *page) {
	if len(r.Names) == 0 {
		p.line("Nothing is remembered about %s.", cmp.Or(r.Name, "any name"))
	}
	for _, n := range r.Names {
		p.line("%s:", n.Name)
		p.indented(func() {
			for i := range n.Facts {
				n.Facts[i].print(p)
			}
			for _, damage := range n.Damaged {
				p.line("DAMAGED: %s", damage)
			}
		})
	}
}

func (f *factReport) print(p *page) {
	if f.Expired {
		p.line("%s, expired %s", f.Kind, stamp(f.Expires))
	} else {
		p.line("%s, until %s", f.Kind, stamp(f.Expires))
	}
	p.indented(func() {
		if f.Certificate != nil {
			p.certificate(f.Certificate)
			p.field("chains to", "%s", f.CA)
		} else if f.ID != (policy.ID{}) {
			p.field("ID", "%s", f.ID)
		}
		if f.Signer != (policy.KeyHash{}) {
			p.field("signed by", "%s", f.Signer)
		}
		if f.Policy != nil {
			p.field("policy", "number %d: %s", f.Sequence, f.Policy)
		}
		switch {
		case f.Voucher == "":
		case f.Signer == (policy.KeyHash{}):
			p.field("on word of", "%s", f.Voucher)
		default:
			p.field("noted from", "%s; counts only once its signature is checked", f.Voucher)
		}
	})
}
