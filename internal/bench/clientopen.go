package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"time"
)

// unwrappedTwin returns a client that differs from plain only in having connections
// of its own. What it seems to cost is the noise of a measurement.
func (sc *scene) unwrappedTwin(plain *http.Client) *http.Client {
	twin := &http.Client{Transport: plain.Transport.(*http.Transport).Clone()}
	sc.Cleanup(twin.CloseIdleConnections)
	return twin
}

// pairs holds the baseline's time in each pair, and how much more the other took.
type pairs struct{ before, more []time.Duration }

func (p *pairs) add(before, after time.Duration) {
	p.before, p.more = append(p.before, before), append(p.more, after-before)
}

func (p *pairs) percentMore() float64 {
	return 100 * float64(percentile(p.more, 50)) / float64(percentile(p.before, 50))
}

// alternate adds pairs of single requests, as the difference is far below the drift.
// It uses new connections, since one can be a little faster than another for life.
func (p *pairs) alternate(clients [2]*http.Client, name string, length time.Duration) (err error) {
	defer clients[0].CloseIdleConnections()
	defer clients[1].CloseIdleConnections()
	for start, n := time.Now(), 0; n < 3 || time.Since(start) < length; n++ {
		var took [2]time.Duration
		for _, i := range [2]int{n % 2, 1 - n%2} {
			if took[i], err = timeGet(clients[i], name); err != nil {
				return err
			}
		}
		if n > 0 { // that one opened the connections
			p.add(took[0], took[1])
		}
	}
	return nil
}

func measureOpen(sc *scene) (rows []row, err error) {
	const turns = 40
	for _, protocol := range []string{"HTTP/1.1", "HTTP/2"} {
		plain, wrapped, err := sc.clients(&http.Transport{ForceAttemptHTTP2: protocol == "HTTP/2",
			DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
				return new(net.Dialer).DialContext(ctx, network, sc.site)
			}}, sc.DNS)
		if err != nil {
			return nil, err
		}
		name, twin := sc.newName(), sc.unwrappedTwin(plain)
		var measured, control pairs
		for range turns {
			if err := measured.alternate([2]*http.Client{plain, wrapped}, name, 3*sc.round/turns); err != nil {
				return nil, err
			}
			if err := control.alternate([2]*http.Client{plain, twin}, name, 3*sc.round/turns); err != nil {
				return nil, err
			}
		}
		rows = append(rows, row{"A request on an open " + protocol + " connection",
			fmt.Sprintf("Unwrapped: %.1f µs; a second such client %+.1f%%", 1000*milliseconds(percentile(measured.before, 50)), control.percentMore()),
			fmt.Sprintf("%+.1f µs, %+.1f%%", 1000*milliseconds(percentile(measured.more, 50)), measured.percentMore()),
			"At most 2% slower", measured.percentMore() <= 2})
	}
	return rows, nil
}
