package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
)

// distant returns a transport with the site a round trip away, and its address
// another unless that is cached. Each request has a connection of its own.
func distant(site string, addressCached bool) *http.Transport {
	return &http.Transport{ForceAttemptHTTP2: true, DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
		if !addressCached {
			spinUntil(time.Now().Add(roundTrip))
		}
		return new(net.Dialer).DialContext(ctx, network, site)
	}}
}

// visit goes to a new name with each client, in an order that n decides. Over as many
// visits as there are orders, each client has had each place and each forerunner.
func (sc *scene) visit(n int, clients ...*http.Client) (took []time.Duration, err error) {
	name, count := sc.newName(), len(clients)
	took = make([]time.Duration, count)
	for place := range count {
		if n/count%2 == 1 {
			place = count - 1 - place
		}
		i := (n + place) % count
		// The site and the relays fill this small heap every few visits, and a collection takes milliseconds.
		runtime.GC()
		time.Sleep(min(roundTrip, sc.round)) // for the relay to pass on the end of the last connection
		if took[i], err = timeGet(clients[i], name); err != nil {
			return nil, err
		}
		clients[i].CloseIdleConnections()
	}
	return took, nil
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// The resolver here is the map behind a relay, as one that has the answer cached.
func measureFirstByte(sc *scene) (rows []row, err error) {
	site, resolver := sc.siteRelay(), sc.relay(sc.DNS)
	for _, addressCached := range []bool{true, false} {
		plain, wrapped, err := sc.clients(distant(site.addr, addressCached), resolver.addr)
		if err != nil {
			return nil, err
		}
		twin := sc.unwrappedTwin(plain)
		var measured, control pairs
		for n := range 2 + int(sc.round/roundTrip) {
			took, err := sc.visit(n, plain, wrapped, twin)
			if err != nil {
				return nil, err
			}
			if n > 0 { // the client's very first lookup has a row of its own
				measured.add(took[0], took[1])
				control.add(took[0], took[2])
			}
		}
		spread := func(p pairs) string {
			return fmt.Sprintf("%+.2f ms at the median, %+.2f ms at 95%%", milliseconds(percentile(p.more, 50)), milliseconds(percentile(p.more, 95)))
		}
		what := map[bool]string{true: "address cached", false: "address not cached"}[addressCached]
		rows = append(rows, row{"First byte with no cached answer, " + what,
			fmt.Sprintf("Unwrapped: %.1f ms; a second such client %s", milliseconds(percentile(measured.before, 50)), spread(control)),
			fmt.Sprintf("%s of %d pairs", spread(measured), len(measured.more)), "Under 1 ms more in 95%", percentile(measured.more, 95) < time.Millisecond})
	}
	return rows, nil
}

// Here unbound is a round trip from the client, and the map another from unbound.
func measureCold(sc *scene) (_ []row, err error) {
	defer recoverSetUp(&err)
	site := sc.siteRelay()
	var small, large pairs // by whether unbound had to turn to TCP
	var questions []int64
	for n := range 1 + int(20*sc.round/time.Second) {
		toMap := sc.relay(sc.DNS)
		plain, wrapped, err := sc.clients(distant(site.addr, false), sc.relay(testenv.Unbound(sc, sc.Zone, toMap.addr)).addr)
		if err != nil {
			return nil, err
		}
		took, err := sc.visit(n, plain, wrapped)
		if err != nil {
			return nil, err
		}
		if questions = append(questions, toMap.questions.Load()); toMap.connections.Load() == 0 {
			small.add(took[0], took[1])
		} else {
			large.add(took[0], took[1])
		}
	}
	spread := func(p pairs) string {
		if len(p.more) == 0 {
			return "none"
		}
		return fmt.Sprintf("%+.1f ms at the median of %d, %+.1f ms at worst", milliseconds(percentile(p.more, 50)), len(p.more), milliseconds(slices.Max(p.more)))
	}
	return []row{{What: "The same on a new client's first lookup, through a cold unbound",
		Baseline: fmt.Sprintf("Unwrapped: %.1f ms", milliseconds(percentile(slices.Concat(small.before, large.before), 50))),
		Measured: fmt.Sprintf("Answers that fit a datagram: %s. Larger ones: %s. %d datagrams to the map", spread(small), spread(large), percentile(questions, 50))}}, nil
}

// With these a scene stands in for a test, to start unbound.

type setUpError struct{ error }

// recoverSetUp is to be deferred.
func recoverSetUp(err *error) {
	switch cause := recover().(type) {
	case nil:
	case setUpError:
		*err = cause.error
	default:
		panic(cause)
	}
}

func (*scene) Helper()                             {}
func (*scene) Fatal(args ...any)                   { panic(setUpError{fmt.Errorf("%s", fmt.Sprint(args...))}) }
func (*scene) Fatalf(format string, args ...any)   { panic(setUpError{fmt.Errorf(format, args...)}) }
func (sc *scene) Skipf(format string, args ...any) { sc.Fatalf(format, args...) }

func (sc *scene) TempDir() string {
	dir := must(os.MkdirTemp("", "fpki-bench"))
	sc.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
