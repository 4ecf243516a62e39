package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/internal/route"
)

// Each second.
const (
	ingestRate = 500
	probeRate  = 1000
)

const lostAfter = 2 * time.Second

// measureIngest times lookups with and without submissions, and ends with a kill.
// The map keeps the certificates that it was sent.
func measureIngest(ctx context.Context, b *bench) ([]row, error) {
	s, err := b.serve(ctx, b.n)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	if _, _, err := b.httpLoad(ctx, s); err != nil { // to fill its cache
		return nil, err
	}
	var idle, busy []time.Duration
	var filed cost
	for range turns {
		bodies := b.submissions(2 * b.round)
		b.label("idle")
		times, err := s.probe(2 * b.round)
		if err != nil {
			return nil, err
		}
		idle = append(idle, times...)

		b.label("ingest")
		var both errgroup.Group
		both.Go(func() (err error) { times, err = s.probe(2 * b.round); return err })
		start, cpu := time.Now(), s.cpu()
		if err := errors.Join(s.submit(ctx, bodies), both.Wait()); err != nil {
			return nil, err
		}
		busy, filed = append(busy, times...), filed.plus(cost{count: len(bodies), wall: time.Since(start), cpu: s.cpu() - cpu})
	}
	b.label("other")
	s.end(syscall.SIGKILL)
	start := time.Now()
	again, err := b.serve(ctx, b.n)
	if err != nil {
		return nil, err
	}
	defer again.stop()
	_, err = again.answerSizes(ctx, 1)
	restart, peak := time.Since(start), peakMemory(s.cmd.ProcessState)

	tell := func(times []time.Duration) string {
		return fmt.Sprintf("%d µs (median %d)", percentile(times, 99).Microseconds(), percentile(times, 50).Microseconds())
	}
	ratio := float64(percentile(busy, 99)) / float64(percentile(idle, 99))
	return []row{
		{fmt.Sprintf("99th percentile of DNS lookups while ingesting %d a second", ingestRate), "Idle: " + tell(idle),
			fmt.Sprintf("%.1f times: %s, filing %.0f/s on %.0f%% of a core", ratio, tell(busy), filed.rate(), 100*filed.cpu.Seconds()/filed.wall.Seconds()),
			"At most 3 times", ratio <= 3 && filed.rate() >= 0.9*ingestRate},
		{"Peak memory of serve while ingesting", "", fmt.Sprintf("%d MB", peak/1e6), "At most 1 GB", peak <= memoryTarget},
		{"Start after a kill, to the first answer", "", fmt.Sprintf("%.2f s", restart.Seconds()), "Under 5 seconds", restart < 5*time.Second},
	}, err
}

// submissions returns enough for some time, of certificates that no map has.
func (b *bench) submissions(d time.Duration) (bodies [][]byte) {
	for range int(ingestRate*d.Seconds()) + 1 {
		bodies = append(bodies, route.Submission{Chain: b.corpus.cert(b.n + rand.N(1<<30)).DER()}.Marshal())
	}
	return bodies
}

// pace calls do on a schedule that a slow reply does not shift.
func pace(count, rate int, do func(i int)) {
	for i, start := 0, time.Now(); i < count; i++ {
		time.Sleep(time.Until(start.Add(time.Duration(i) * time.Second / time.Duration(rate))))
		do(i)
	}
}

// submit returns once all are durable.
func (s *served) submit(ctx context.Context, bodies [][]byte) error {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: ingestRate, MaxConnsPerHost: ingestRate}, Timeout: patience}
	defer client.CloseIdleConnections()
	var posts errgroup.Group
	pace(len(bodies), ingestRate, func(i int) {
		posts.Go(func() error {
			response, err := client.Do(must(http.NewRequestWithContext(ctx, http.MethodPost, s.URL+route.ChainPath, bytes.NewReader(bodies[i]))))
			if err != nil {
				return err
			}
			defer response.Body.Close()
			if _, err = io.Copy(io.Discard, response.Body); response.StatusCode != http.StatusOK {
				return fmt.Errorf("a submission got status %d", response.StatusCode)
			}
			return err
		})
	})
	return posts.Wait()
}

// probe returns the round-trip time of each of a steady stream of DNS lookups. One
// that is lost counts as lostAfter.
func (s *served) probe(d time.Duration) ([]time.Duration, error) {
	queries := make([][]byte, min(int(probeRate*d.Seconds())+1, 1<<16))
	for i := range queries {
		query := new(dns.Msg).SetQuestion(randomDNSName(s.n), dns.TypeTXT).SetEdns0(route.MaxDatagram, false)
		query.Id = uint16(i)
		queries[i] = must(query.Pack())
	}
	conn, err := net.Dial("udp", s.DNS)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	_ = conn.(*net.UDPConn).SetReadBuffer(4 << 20) // the system may give less
	start, sent := time.Now(), make([]atomic.Int64, len(queries))
	var sender errgroup.Group
	sender.Go(func() (failed error) {
		pace(len(queries), probeRate, func(i int) {
			sent[i].Store(int64(time.Since(start)))
			if _, err := conn.Write(queries[i]); err != nil {
				failed = err
			}
		})
		return errors.Join(failed, conn.SetReadDeadline(time.Now().Add(lostAfter)))
	})
	times, reply := make([]time.Duration, 0, len(queries)), make([]byte, route.MaxDatagram)
	for len(times) < len(queries) {
		if _, err = conn.Read(reply); err != nil {
			break
		}
		id := int(binary.BigEndian.Uint16(reply))
		if code := reply[3] & 0xf; code != dns.RcodeSuccess || id >= len(sent) {
			err = fmt.Errorf("lookup %d got code %d", id, code)
			break
		}
		times = append(times, time.Since(start)-time.Duration(sent[id].Load()))
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		times, err = append(times, slices.Repeat([]time.Duration{lostAfter}, len(queries)-len(times))...), nil
	}
	return times, errors.Join(err, sender.Wait())
}
