package main

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"time"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/sync/errgroup"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

func withScene(measure func(*scene) ([]row, error)) func(context.Context, *bench) ([]row, error) {
	return func(ctx context.Context, b *bench) ([]row, error) {
		s, err := b.serve(ctx, b.n)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		sc := &scene{bench: b, served: s}
		defer sc.close()
		if err := sc.startSite(); err != nil {
			return nil, err
		}
		return measure(sc)
	}
}

// inTurns runs each piece of work in short turns, one after another, and returns
// the microseconds that one run takes in its median turn.
func (sc *scene) inTurns(work ...func() error) ([]float64, error) {
	const turns = 21
	all := make([][]float64, len(work))
	for range turns {
		for i, do := range work {
			start, count := time.Now(), 0
			for batch := 1; time.Since(start) < sc.round/turns; batch = min(2*batch, 1+count/8) {
				for range batch {
					if err := do(); err != nil {
						return nil, err
					}
				}
				count += batch
			}
			all[i] = append(all[i], time.Since(start).Seconds()*1e6/float64(max(count, 1)))
		}
	}
	medians := make([]float64, len(work))
	for i := range all {
		medians[i] = percentile(all[i], 50)
	}
	return medians, nil
}

func measureCached(sc *scene) ([]row, error) {
	v, err := sc.verifier(sc.DNS)
	if err != nil {
		return nil, err
	}
	conf := &tls.Config{ServerName: sc.newName(), RootCAs: sc.roots, MinVersion: tls.VersionTLS13}
	var state tls.ConnectionState
	handshake := func() error {
		conn, err := tls.Dial("tcp", sc.site, conf)
		if err != nil {
			return err
		}
		state = conn.ConnectionState()
		return conn.Close()
	}
	check := func() error { return v.VerifyConnection(state) }
	const each = 10_000
	cores := runtime.GOMAXPROCS(0)
	took, err := sc.inTurns(handshake, check, func() error {
		var group errgroup.Group
		for range cores {
			group.Go(func() (err error) {
				for i := 0; i < each && err == nil; i++ {
					err = check()
				}
				return err
			})
		}
		return group.Wait()
	})
	if err != nil {
		return nil, err
	}
	share, speedup := 100*took[1]/took[0], took[1]/(took[2]/each/float64(cores))
	return []row{
		{"Check with a cached answer", fmt.Sprintf("A TLS 1.3 handshake: %.0f µs", took[0]), fmt.Sprintf("%.2f µs, %.3f%%", took[1], share), "At most 0.5%", share <= 0.5},
		{fmt.Sprintf("The same on %d cores", cores), "On one", fmt.Sprintf("%.2f times the rate", speedup), "Scales (75% of linear)", speedup >= 0.75*float64(cores)},
	}, nil
}

func (sc *scene) fetch(path string) ([]byte, error) {
	resp, err := http.Get(sc.URL + path)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	return io.ReadAll(resp.Body)
}

func measureVerify(sc *scene) ([]row, error) {
	blob, err := sc.fetch(route.CharterPath)
	if err != nil {
		return nil, err
	}
	charter, keys := must(wire.ParseCharter(must(wire.Inflate(blob, wire.MaxCharter)))), []note.Verifier{must(note.NewVerifier(sc.Key))}
	names, answers := make([]string, 256), make([][]byte, 256)
	for i := range names {
		names[i] = sc.newName()
		if answers[i], err = sc.fetch(route.AnswerPath + names[i]); err != nil {
			return nil, err
		}
	}
	i := 0
	verify := func(signature bool) error {
		i = (i + 1) % len(names)
		a, err := wire.ParseAnswer(answers[i])
		if err != nil {
			return err
		}
		head, err := wire.ParseHead(a.Head)
		if err == nil && signature {
			_, err = wire.VerifyHead(a.Head, keys)
		}
		entries, proofErr := a.Check(names[i], charter.Salt, head.Root)
		if len(entries) == 0 || !charter.Covers(names[i]) {
			return errors.Join(fmt.Errorf("%s is not proven present", names[i]), proofErr)
		}
		return err
	}
	public, private, _ := ed25519.GenerateKey(nil)
	message := make([]byte, wire.HeadBodySize)
	signature := ed25519.Sign(private, message)
	took, err := sc.inTurns(func() error {
		if !ed25519.Verify(public, message, signature) {
			return errors.New("a good signature fails")
		}
		return nil
	}, func() error { return verify(true) }, func() error { return verify(false) })
	if err != nil {
		return nil, err
	}
	versus := func(what string, took, baseline, target float64) row {
		return row{what, fmt.Sprintf("An Ed25519 verification: %.0f µs", baseline), fmt.Sprintf("%.1f µs, %.2f times", took, took/baseline),
			fmt.Sprintf("At most %v times", target), took/baseline <= target}
	}
	return []row{versus("Verifying a fresh answer", took[1], took[0], 1.5), versus("The same when the head is known", took[2], took[0], 0.3)}, nil
}
