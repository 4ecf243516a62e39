package main

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"strings"
	"time"
)

// turns is how often a load and its baseline alternate.
const turns = 3

// maxWarming is the largest map whose trees fit the default cache.
const maxWarming = 1_000_000

func measureDNS(ctx context.Context, b *bench) ([]row, error) {
	return b.lookups(ctx, "DNS", b.dnsLoad, fixedDNS)
}

func measureHTTP(ctx context.Context, b *bench) ([]row, error) {
	return b.lookups(ctx, "HTTP", b.httpLoad, fixedHTTP)
}

// lookups puts a load on a map of a tenth, on the big one and on a fixed responder, in turns.
func (b *bench) lookups(ctx context.Context, way string, load load, fixed fixed) ([]row, error) {
	var servers []*served
	var size int
	for _, n := range []int{b.n / 10, b.n} {
		s, err := b.serve(ctx, n)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		// A block holds about ten names, so this many lookups leave the cache as it is in service.
		for warm := 0; warm < min(n, maxWarming)/2; {
			var c cost
			if c, size, err = load(ctx, s); err != nil {
				return nil, err
			}
			warm += max(c.count, 1)
		}
		servers = append(servers, s)
	}
	responder, stop, err := fixed(size)
	if err != nil {
		return nil, err
	}
	defer stop()
	responder.n = b.n

	var costs [3]cost
	for range turns {
		for i, s := range append(servers, responder) {
			b.label(fmt.Sprintf("%s-%d", way, i))
			before := s.cpu()
			c, _, err := load(ctx, s)
			if err != nil {
				return nil, err
			}
			c.cpu = s.cpu() - before
			costs[i] = costs[i].plus(c)
		}
	}
	b.label("other")
	small, big, base := costs[0], costs[1], costs[2]
	servers[1].stop()
	share, growth, peak := big.rate()/base.rate(), big.each()/small.each(), peakMemory(servers[1].cmd.ProcessState)
	return []row{
		{way + " lookups of random names", fmt.Sprintf("%d fixed bytes: %.0f/s", size, base.rate()), fmt.Sprintf("%.0f%%: %v", 100*share, big), "At least a third", share >= 1./3},
		{"Cost of a lookup over " + way, fmt.Sprintf("At %d: %v", b.n/10, small), fmt.Sprintf("%.2f times", growth), "At most 1.5 times", growth <= 1.5},
		{fmt.Sprintf("%s lookups at %d", way, b.n/10), fmt.Sprintf("The research implementation, measured apart: %d/s", researchLookups),
			fmt.Sprintf("%.1f times", small.rate()/researchLookups), "30 times", small.rate() >= 30*researchLookups},
		{"Peak memory of serve under " + way + " lookups", "", fmt.Sprintf("%d MB", peak/1e6), "At most 1 GB", peak <= memoryTarget},
	}, nil
}

// cpu returns the map's processor time so far, or zero for a fixed responder.
func (s *served) cpu() time.Duration {
	if s.cmd == nil {
		return 0
	}
	return processCPU(s.cmd.Process.Pid)
}

// answerSizes asks about some random names.
func (s *served) answerSizes(ctx context.Context, count int) (sizes []int64, err error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", strings.TrimPrefix(s.URL, "http://"))
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	err = conn.SetDeadline(time.Now().Add(patience))
	for in := bufio.NewReader(conn); err == nil && len(sizes) < count; {
		var size int64
		size, err = get(conn, in, randomQuestion(s.n).Path())
		sizes = append(sizes, size)
	}
	return sizes, err
}

func measureSize(ctx context.Context, b *bench) ([]row, error) {
	s, err := b.serve(ctx, b.n)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	sizes, err := s.answerSizes(ctx, min(b.n, 20_000))
	if err != nil {
		return nil, err
	}
	median, most := percentile(sizes, 50), percentile(sizes, 99)
	return []row{{"Answer size", "", fmt.Sprintf("Median %d bytes, 99%% within %d", median, most),
		"Median at most 1,100, 99% under 2,000", median <= 1100 && most < 2000}}, nil
}
