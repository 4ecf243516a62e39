package mapserverd

import (
	"context"
	"crypto/x509"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/fpki-go/fpki/mapserverd/internal/crlfetch"
	"github.com/fpki-go/fpki/policy"
)

// rewalk is how often URLs that found no room get another chance.
const rewalk = 24 * time.Hour

// CRLConfig says which CRLs a map fetches. The zero value fetches none. A fetch that
// fails is logged, counted and tried again. No proxy is used.
type CRLConfig struct {
	// URLs are http or https URLs of CRLs, in DER or PEM.
	URLs []string
	// Discover adds the distribution points of the map's unexpired certificates.
	Discover bool
	// PerCA is the most discovered URLs under one supported CA. Zero means 4,096.
	PerCA int
	// Period is how often each URL is fetched, unless its CRL's nextUpdate comes
	// sooner. Zero means an hour.
	Period time.Duration
	// Allow lists networks that may be reached although they are not public, by any
	// URL: a discovered one or a redirect too. None means only public addresses.
	Allow []netip.Prefix
}

// Check returns what Open would find wrong with the settings.
func (c CRLConfig) Check() error {
	if c.PerCA < 0 || c.Period < 0 {
		return errors.New("the period and the limit for CRLs cannot be negative")
	}
	for _, url := range c.URLs {
		if err := crlfetch.CheckURL(url); err != nil {
			return err
		}
	}
	return nil
}

func (s *Server) startCRLs() {
	config := s.config.CRLs
	if len(config.URLs) == 0 && !config.Discover {
		return
	}
	f := crlfetch.New(crlfetch.Config{
		Add: s.addCRL, Now: s.clock, Logger: s.config.Logger,
		Observe: func(r crlfetch.Result) { s.metrics.CRLFetch(string(r)) },
		Allow:   slices.Clone(config.Allow), Period: config.Period, PerCA: config.PerCA,
	})
	s.tasks.Go(func(ctx context.Context) {
		defer f.Close()
		if config.Discover {
			s.discoverCRLs(ctx, f)
		}
		<-ctx.Done()
	})
	for _, url := range slices.Compact(slices.Sorted(slices.Values(config.URLs))) {
		f.Follow(url)
	}
}

func (s *Server) discoverCRLs(ctx context.Context, f *crlfetch.Follower) {
	visit := func(der []byte, cas []policy.KeyHash) {
		if c, err := x509.ParseCertificate(der); err == nil { // it did parse when it was filed
			for _, ca := range cas {
				f.Discover(ca, c.CRLDistributionPoints, c.NotAfter)
			}
		}
	}
	s.engine.Watch(visit)
	for incomplete := true; ; {
		if f.Crowded() || incomplete {
			err := s.engine.Walk(ctx, visit)
			if incomplete = err != nil; incomplete && ctx.Err() == nil {
				s.config.Logger.Error("cannot read the distribution points of the map's certificates", "cause", err)
			}
		}
		select {
		case <-time.After(rewalk):
		case <-ctx.Done():
			return
		}
	}
}
