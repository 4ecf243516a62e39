package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/resolver/doq"
	"github.com/fpki-go/fpki/trustpkg"
)

// anyAge lets a stale head through, for each rule to judge by its own max_age.
const anyAge = 100 * 365 * 24 * time.Hour

type wayStatus string

const (
	wayOK      wayStatus = "ok"
	wayFailed  wayStatus = "failed"
	wayOutside wayStatus = "outside" // the map covers none of the names, and so signs nothing
	waySkipped wayStatus = "skipped"
)

// A prober tries each way to each map on its own.
type prober struct {
	*client
	timeout time.Duration
}

// A wayReport is what came of asking one map in one way.
type wayReport struct {
	Map     string            `json:"map"`
	Way     string            `json:"way"` // "dns" or "url"
	Address string            `json:"address"`
	Status  wayStatus         `json:"status"`
	Detail  string            `json:"detail,omitempty"`
	Key     string            `json:"key,omitempty"` // that signed the head
	Age     *float64          `json:"age_seconds,omitempty"`
	Head    inventory.Head    `json:"head,omitzero"`
	Charter inventory.Charter `json:"charter,omitzero"`

	server *trustpkg.EffectiveMap
	answer *evidence.Answer
}

// probe tells a map no name that a client would keep from it.
func (c *prober) probe(ctx context.Context, rules []*ruleReport) ([]*wayReport, error) {
	ways := []*wayReport{}
	var asking errgroup.Group
	for _, m := range c.trust.Maps() {
		var questions []*ruleReport
		for _, r := range rules {
			if r.needsMaps() && slices.Contains(r.rule.Maps, m) {
				questions = append(questions, r)
			}
		}
		for _, w := range []*wayReport{{Way: "dns", Address: m.DNS}, {Way: "url", Address: m.URL}} {
			w.Map, w.server = m.Name, m
			switch {
			case w.Address == "":
				continue
			case len(questions) == 0:
				w.Status, w.Detail = waySkipped, "none of these rules asks this map"
			case w.Way == "url" && m.DNSOnly:
				w.Status, w.Detail = waySkipped, "the map is dns_only"
			default:
				asking.Go(func() error { return c.try(ctx, w, questions) })
			}
			ways = append(ways, w)
		}
	}
	if err := asking.Wait(); err != nil {
		return nil, err
	}
	return ways, ctx.Err()
}

// try asks until a name is in the map's charter. It has a resolver of its own, so
// that neither a cache nor the other way can answer for this one.
func (c *prober) try(ctx context.Context, w *wayReport, questions []*ruleReport) error {
	r, err := gather.New(gather.Config{DNS: c.dns, QUIC: doq.Dial, Roots: c.roots.Pool(), Now: c.clock.Now})
	if err != nil {
		return err
	}
	defer func() { c.fault(r.Close()) }()
	alone := *w.server
	if alone.DNSOnly = w.Way == "dns"; !alone.DNSOnly {
		alone.DNS = ""
	}
	rule := &trustpkg.EffectiveRule{Maps: []*trustpkg.EffectiveMap{&alone}, Quorum: 1, Timeout: c.timeout, MaxAge: anyAge}
	var shard wire.Shard
	for len(questions) > 0 {
		asked := questions[0].question(shard)
		set := r.Gather(ctx, gather.Query{Name: asked, Rule: rule, Wait: 2 * c.timeout})
		if len(set.Answers) > 0 {
			w.take(set.Answers[0], c.clock.Now())
			return nil
		}
		fault := errors.New("no answer")
		if len(set.Faults) > 0 {
			fault = set.Faults[0].Err
		}
		if w.Status, w.Detail = wayFailed, fault.Error(); !errors.As(fault, new(gather.OutsideError)) {
			return nil
		}
		// The first refusal shows which shard it is, and the same rule may have a name there.
		if charter := r.LastCharter(&alone); charter != nil && shard.Whole() && !charter.Shard.Whole() {
			shard = charter.Shard
		} else {
			questions = questions[1:]
		}
	}
	w.Status, w.Detail = wayOutside, "its charter covers none of these names, so its key is untested"
	return nil
}

func (w *wayReport) take(a *evidence.Answer, now time.Time) {
	w.Status, w.Detail, w.answer, w.Key = wayOK, "", a, a.Key
	w.Head, w.Charter = inventory.DescribeHead(&a.Head), inventory.DescribeCharter(a.Charter.Charter)
	w.Age = new(max(now.Sub(a.Head.Complete), 0).Round(time.Second).Seconds())
}

func (w *wayReport) print(p *page) {
	p.line("Map %s by %s %s: %s", w.Map, w.Way, w.Address, w.Status)
	p.indented(func() {
		if w.Status != wayOK {
			p.line("%s", w.Detail)
			return
		}
		p.field("age", "%s", time.Duration(*w.Age)*time.Second)
		(&mapReport{Key: w.Key, Head: w.Head, Charter: w.Charter}).printHead(p)
		p.text.Truncate(p.text.Len() - 1) // the blank line is the caller's to add
	})
}
