package mapserverd

import (
	"context"
	"errors"

	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/engine"
	"github.com/fpki-go/fpki/mapserverd/internal/source"
)

// CRLCounts tells what became of an import's CRLs.
type CRLCounts struct {
	Added     int
	Duplicate int            // the map had it, or a later one, and learned nothing
	Waiting   int            // for the map's first certificate from its issuer
	Skipped   map[string]int // by cause, such as "bad signature"; nil if none was
}

// TotalSkipped adds up Skipped.
func (c CRLCounts) TotalSkipped() int { return ImportCounts{Skipped: c.Skipped}.TotalSkipped() }

// Total is the number of CRLs in the input.
func (c CRLCounts) Total() int { return c.Added + c.Duplicate + c.Waiting + c.TotalSkipped() }

// crlWeight is what a CRL weighs in a batch on top of its own bytes.
const crlWeight = 32 << 10

type placedCRL struct {
	*crl.List
	place source.Place
}

// ingestCRLs follows the certificates, so that each CRL meets all of them whatever
// the order of the files. It calls report after each batch.
func (s *Server) ingestCRLs(ctx context.Context, plan *source.Plan, counts *ImportCounts, report func()) error {
	var lists []placedCRL
	weight := 0
	flush := func() error {
		err := s.writeCRLs(lists, counts)
		if lists, weight = nil, 0; err == nil {
			report()
		}
		return err
	}
	for item, err := range plan.CRLs(ctx) {
		if err != nil {
			return err
		}
		if l, err := s.parseCRL(item.CRL); err != nil {
			s.skipCRL(item.Place, err, &counts.CRLs)
		} else {
			lists = append(lists, placedCRL{l, item.Place})
		}
		if weight += len(item.CRL) + crlWeight; weight >= batchWeight {
			if err := flush(); err != nil {
				return err
			}
		}
	}
	if weight == 0 {
		return nil
	}
	return flush()
}

// writeCRLs commits a batch, and only then counts it.
func (s *Server) writeCRLs(lists []placedCRL, counts *ImportCounts) error {
	if len(lists) == 0 {
		return nil
	}
	outcomes, listed := make([]engine.Outcome, len(lists)), 0
	err := s.update(func(tx *engine.Tx) (err error) {
		for i := 0; err == nil && i < len(lists); i++ {
			outcomes[i], err = tx.AddCRL(lists[i].List)
		}
		listed = tx.Listed()
		return err
	})
	if err != nil {
		return err
	}
	counts.Listed += listed
	for i, l := range lists {
		switch outcomes[i] {
		case engine.Added:
			counts.CRLs.Added++
		case engine.Duplicate:
			counts.CRLs.Duplicate++
		case engine.Waiting:
			counts.CRLs.Waiting++
			s.config.Logger.Debug("a CRL waits for a certificate from its issuer", "place", l.place, "issuer", l.IssuerLabel())
		default:
			s.skipCRL(l.place, crlFault(l.List, outcomes[i]), &counts.CRLs)
		}
	}
	return nil
}

func (s *Server) skipCRL(place source.Place, cause error, counts *CRLCounts) {
	if counts.Skipped == nil {
		counts.Skipped = map[string]int{}
	}
	fault, _ := errors.AsType[crl.Fault](cause)
	counts.Skipped[string(fault)]++
	s.config.Logger.Debug("skipped a CRL", "place", place, "cause", cause)
}
