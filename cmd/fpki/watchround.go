package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/monitor"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/submit"
	"github.com/fpki-go/fpki/trustpkg"
)

// canList reports whether a map may be asked over HTTP, as listings are.
func canList(m *trustpkg.EffectiveMap) bool { return m.URL != "" && !m.DNSOnly }

// list returns a map's listing of a domain. The pages may be nil.
func (c *client) list(ctx context.Context, m *trustpkg.EffectiveMap, domain string, timeout time.Duration, pages *monitor.Pages) (*monitor.Listing, error) {
	return (&monitor.Client{Roots: c.roots.Pool(), Now: c.clock.Now, Timeout: timeout}).List(ctx, m, domain, c.maxAge(domain), pages)
}

// look is one round. It puts what needs attention before an outage, as that is
// reported once and the outage every time.
func (w *watcher) look(ctx context.Context) error {
	round := monitor.Round{Queue: w.hook.Path != ""}
	for _, m := range w.maps {
		if err := w.state.WithPages(m, func(pages *monitor.Pages) bool { return w.read(ctx, m, pages, &round) }); err != nil {
			return err
		}
	}
	if len(round.Listings) == 0 && len(round.Failures) == 0 {
		round.Fail(w.maps[0].Name, route.ErrOutside)
	}
	w.review(ctx, &round)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	attention := false
	err := w.state.Advance(round, func(news []monitor.Event) error {
		attention = slices.ContainsFunc(news, func(e monitor.Event) bool { return e.Attention && e.Kind != monitor.Incomplete })
		return w.print(news)
	})
	if err != nil {
		if round.Queue { // it may be the queue that leaves no room
			w.fault(w.state.Deliver(ctx, w.hook))
		}
		return err
	}
	var faults []string
	for _, name := range slices.Sorted(maps.Keys(round.Failures)) {
		faults = append(faults, fmt.Sprintf("no complete listing from map %s: %s", name, round.Failures[name]))
	}
	code := cli.Unreachable
	if round.Queue {
		err := w.state.Deliver(ctx, w.hook)
		if _, failed := errors.AsType[*monitor.HookError](err); failed {
			faults, attention = append(faults, err.Error()), true
		} else if err != nil {
			return err
		}
	}
	if attention {
		code = cli.Refused
	}
	if faults != nil {
		return cli.Exit(code, errors.New(strings.Join(faults, "; ")))
	} else if attention {
		return cli.Exit(code, nil)
	}
	return nil
}

// read adds a map to the round, and reports whether it has read all its pages.
func (w *watcher) read(ctx context.Context, m *trustpkg.EffectiveMap, pages *monitor.Pages, round *monitor.Round) bool {
	l, err := w.list(ctx, m, w.domain, w.timeout, pages)
	if errors.Is(err, route.ErrOutside) && w.servesOthers(ctx, m) {
		return true
	} else if err == nil {
		err = w.state.Follows(l)
	}
	if err != nil {
		round.Fail(m.Name, err)
		return false
	}
	if round.Listings = append(round.Listings, l); len(l.Faults) > 0 {
		round.Fail(m.Name, fmt.Errorf("%s cannot be read in full, such as %s", count(len(l.Faults), "group"), l.Faults[0]))
	}
	return true
}

// servesOthers reports whether a map's signed charter has nothing at or below the domain.
func (w *watcher) servesOthers(ctx context.Context, m *trustpkg.EffectiveMap) (proven bool) {
	w.fault(w.withResolver(func(r *gather.Resolver) {
		c := &submit.Client{Resolver: r, Roots: w.roots.Pool(), Now: w.clock.Now, Timeout: min(w.timeout, time.Minute)}
		covered, err := c.Askable(ctx, m, []string{w.domain})
		proven = err == nil && len(covered) == 0
	}))
	return proven
}

func (w *watcher) review(ctx context.Context, round *monitor.Round) {
	ctx, cancel := context.WithTimeoutCause(ctx, w.timeout, fmt.Errorf("its certificates could not all be judged within %v", w.timeout))
	defer cancel()
	var err error
	round.Now = w.clock.Now()
	if round.Events, err = monitor.Review(ctx, w.trust, round.Listings, round.Now, w.warn); err != nil {
		for _, l := range round.Listings {
			round.Fail(l.Answer.Map.Name, err)
		}
	}
	if rule := w.trust.RuleFor(w.domain); rule != nil && len(round.Failures) == 0 {
		for _, key := range rule.HighlyTrusted {
			if !slices.ContainsFunc(round.Listings, func(l *monitor.Listing) bool { return l.Answer.Charter.Supports(key) }) {
				w.out.warn("no map's charter has the key " + key.String() + " of the highly trusted CA " + w.trust.CAName(key) +
					", so what that has certified is not listed")
			}
		}
	}
}

// print writes a line for each event.
func (w *watcher) print(events []monitor.Event) error {
	var p page
	for _, e := range events {
		switch {
		case w.out.json:
			if err := newEncoder(&p.text).Encode(e); err != nil {
				return err
			}
		case e.Kind == monitor.Incomplete: // it goes to standard error, at every run
		case e.Certificate != nil:
			p.line("%-18s %s: %s (ID %s)", e.Kind, someOf(e.Names), e.Detail, e.Certificate.ID)
		default:
			p.line("%-18s %s: %s (map %s)", e.Kind, someOf(e.Names), e.Detail, e.Map)
		}
	}
	w.out.wroteJSON = true
	_, err := w.out.stdout.Write(p.text.Bytes())
	return err
}
