package main

import (
	"cmp"
	"time"

	"github.com/fpki-go/fpki/cache"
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
	Kind        term                   `json:"kind"`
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

func readMemory(dir, name string, now time.Time) nameReport {
	report := nameReport{Name: name, Facts: []factReport{}}
	memory, err := cache.Recall(dir, name)
	if err != nil { // a folder whose name is no host name must not hide the others
		memory.Damage = append(memory.Damage, err)
	}
	for i := range memory.Facts {
		report.Facts = append(report.Facts, describeFact(&memory.Facts[i], now))
	}
	for _, err := range memory.Damage {
		report.Damaged = append(report.Damaged, err.Error())
	}
	return report
}

func describeFact(f *cache.Fact, now time.Time) factReport {
	r := factReport{Kind: term(f.Kind), Expires: f.Expires.UTC(), Expired: now.After(f.Expires), ID: f.ID, CA: f.CA, Voucher: f.Voucher}
	if f.Certificate != nil {
		r.Certificate = new(inventory.Describe(f.Certificate, f.ID))
	}
	if s := f.Statement; s != nil {
		r.Kind, r.Signer, r.Sequence, r.Policy = termOf(s.Kind), s.Signer, s.Sequence, s.Policy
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
