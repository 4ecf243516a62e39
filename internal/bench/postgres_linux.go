package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testenv"
)

func postgresMeasurements() []measurement { return []measurement{{"postgres", measurePostgres}} }

// revisionEvery keeps a front end from answering out of memory, as each revision
// empties its cache of values.
const revisionEvery = 100 * time.Millisecond

// measurePostgres does the same to a map of a tenth in a folder and to one in a database.
func measurePostgres(ctx context.Context, whole *bench) (rows []row, err error) {
	b := new(*whole)
	b.n /= 10
	sc := &scene{bench: b}
	defer sc.close()
	defer recoverSetUp(&err)
	database := []string{"--store", testenv.PostgresURL(testenv.StartPostgres(sc, "shared_buffers=512MB", "max_wal_size=4GB"))}
	var imports, lookups [2]cost
	var writers, fronts [2]*served
	for i, store := range [][]string{nil, database} {
		place := append([]string{"--dir", sc.TempDir()}, store...)
		if imports[i], err = b.importTo(ctx, b.n, place...); err != nil {
			return nil, err
		}
		writers[i] = sc.startNode(ctx, append(place, "--submit-limit-total", "-1"))
	}
	fronts = [2]*served{writers[0], sc.startNode(ctx, append(database, "--front"))}
	for turn := range 1 + turns {
		for i, front := range fronts {
			c, err := sc.loadWhileChanging(ctx, writers[i], front)
			if err != nil {
				return nil, err
			}
			if turn > 0 { // the first fills the caches
				lookups[i] = lookups[i].plus(c)
			}
		}
	}
	compare := func(what string, c [2]cost) row {
		return row{What: what, Baseline: fmt.Sprintf("In a folder: %.0f/s", c[0].rate()), Measured: fmt.Sprintf("%.0f%%: %.0f/s", 100*c[1].rate()/c[0].rate(), c[1].rate())}
	}
	return []row{compare(fmt.Sprintf("Import of %d to PostgreSQL", b.n), imports), compare("DNS lookups of random names at a front end", lookups)}, nil
}

func (sc *scene) startNode(ctx context.Context, flags []string) *served {
	s := &served{Zone: benchZone, n: sc.bench.n}
	var err error
	s.cmd, err = sc.mapserverd(ctx, slices.Concat([]string{"serve", "--http", "127.0.0.1:0", "--dns", "127.0.0.1:0", "--zone", s.Zone}, flags)...)
	if err == nil {
		err = s.start()
	}
	if err != nil {
		sc.Fatal(err)
	}
	sc.Cleanup(s.stop)
	return s
}

func (sc *scene) loadWhileChanging(ctx context.Context, writer, front *served) (cost, error) {
	var changes errgroup.Group
	done := make(chan struct{})
	changes.Go(func() error {
		for tick := time.Tick(revisionEvery); ; sc.used++ {
			body := route.Submission{Chain: sc.corpus.cert(sc.bench.n + sc.used).DER()}.Marshal()
			select {
			case <-done:
				return nil
			case <-tick:
			}
			if err := writer.submit(ctx, [][]byte{body}); err != nil {
				return err
			}
		}
	})
	c, _, err := sc.dnsLoad(ctx, front)
	close(done)
	return c, errors.Join(err, changes.Wait())
}
