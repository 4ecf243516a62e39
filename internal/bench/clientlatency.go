package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
)

// distant returns a transport with the site a round trip away, and its address
// another unless that is cached. Each request has a connection of its own.
func distant(site string, addressCached bool) *http.Transport {
	return &http.Transport{ForceAttemptHTTP2: true, DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
		if !addressCached {
			sleepUntil(time.Now().Add(roundTrip))
		}
		return new(net.Dialer).DialContext(ctx, network, site)
	}}
}

// pair visits a new name with both clients, in an order that n decides.
func (sc *scene) pair(n int, plain, wrapped *http.Client) (before, more time.Duration, err error) {
	name, clients := sc.newName(), [2]*http.Client{plain, wrapped}
	var took [2]time.Duration
	for _, i := range []int{n % 2, 1 - n%2} {
		if took[i], err = timeGet(clients[i], name); err != nil {
			return 0, 0, err
		}
		clients[i].CloseIdleConnections()
		time.Sleep(min(roundTrip, sc.round)) // for the relay to pass that on
	}
	return took[0], took[1] - took[0], nil
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// The resolver here is the map behind a relay, as one that has the answer cached.
func measureFirstByte(sc *scene) (rows []row, err error) {
	site, resolver := sc.relay(sc.site), sc.relay(sc.DNS)
	for _, addressCached := range []bool{true, false} {
		plain, wrapped, err := sc.clients(distant(site.addr, addressCached), resolver.addr)
		if err != nil {
			return nil, err
		}
		var before, more []time.Duration
		for n := range 2 + int(sc.round/roundTrip) {
			b, m, err := sc.pair(n, plain, wrapped)
			if err != nil {
				return nil, err
			}
			if n > 0 { // the client's very first lookup has a row of its own
				before, more = append(before, b), append(more, m)
			}
		}
		what := map[bool]string{true: "address cached", false: "address not cached"}[addressCached]
		rows = append(rows, row{"First byte with no cached answer, " + what, fmt.Sprintf("Unwrapped: %.1f ms", milliseconds(percentile(before, 50))),
			fmt.Sprintf("%+.2f ms at the median, %+.2f ms at 95%% of %d pairs", milliseconds(percentile(more, 50)), milliseconds(percentile(more, 95)), len(more)),
			"Under 1 ms more in 95%", percentile(more, 95) < time.Millisecond})
	}
	return rows, nil
}

// Here unbound is a round trip from the client, and the map another from unbound.
func measureCold(sc *scene) (_ []row, err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case setUpError:
			err = cause.error
		default:
			panic(cause)
		}
	}()
	site := sc.relay(sc.site)
	var before, more []time.Duration
	var upstream []int64
	for n := range 1 + int(4*sc.round/time.Second) {
		toMap := sc.relay(sc.DNS)
		plain, wrapped, err := sc.clients(distant(site.addr, false), sc.relay(testenv.Unbound(sc, sc.Zone, toMap.addr)).addr)
		if err != nil {
			return nil, err
		}
		b, m, err := sc.pair(n, plain, wrapped)
		if err != nil {
			return nil, err
		}
		before, more, upstream = append(before, b), append(more, m), append(upstream, toMap.exchanges.Load())
	}
	return []row{{What: "The same on a new client's first lookup, through a cold unbound", Baseline: fmt.Sprintf("Unwrapped: %.1f ms", milliseconds(percentile(before, 50))),
		Measured: fmt.Sprintf("%+.1f ms at the median of %d, %+.1f ms at worst; %d queries to the map",
			milliseconds(percentile(more, 50)), len(more), milliseconds(percentile(more, 99)), percentile(upstream, 50))}}, nil
}

// With these a scene stands in for a test, to start unbound.

type setUpError struct{ error }

func (*scene) Helper()                             {}
func (*scene) Fatal(args ...any)                   { panic(setUpError{fmt.Errorf("%s", fmt.Sprint(args...))}) }
func (*scene) Fatalf(format string, args ...any)   { panic(setUpError{fmt.Errorf(format, args...)}) }
func (sc *scene) Skipf(format string, args ...any) { sc.Fatalf(format, args...) }

func (sc *scene) TempDir() string {
	dir := must(os.MkdirTemp("", "fpki-bench"))
	sc.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
