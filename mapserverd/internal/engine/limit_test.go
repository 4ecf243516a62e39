package engine

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/crl"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
	"github.com/fpki-go/fpki/policy"
)

func TestStatedLimits(t *testing.T) {
	testenv.Limits(t,
		testenv.Limit{Row: "A revision's names under CAs; its chains", Value: maxFilings, Past: "names under CAs", Try: func(n int) error {
			return checkSizes(&history.Changes{Records: []*history.Record{
				{ID: policy.ID{1}, Names: make([]string, n/256), Paths: make([]history.Path, 256)},
				{ID: policy.ID{2}, Names: make([]string, n%256), Paths: make([]history.Path, 1)},
			}})
		}},
		testenv.Limit{Row: "A revision's names under CAs; its chains", Value: maxChained, Past: "their chains have", Try: func(n int) error {
			shared := history.Path{Anchor: make([]byte, 1<<18)}
			return checkSizes(&history.Changes{Records: []*history.Record{{Signer: make([]byte, n%(1<<18)), Paths: slices.Repeat([]history.Path{shared}, n>>18)}}})
		}},
		testenv.Limit{Row: "A log's key and head in it", Value: maxLogState, Past: "key and head have over", Memory: 64 << 20, Try: func(n int) error {
			m := newMap(t, Options{Roots: rootsOf(testca.NewRoot("Root", testca.Options{}))})
			return m.Update(func(tx *Tx) error { return tx.replayLogs([]history.Log{{Key: []byte{1}, Head: make([]byte, n-1)}}) })
		}},
	)
	testenv.TimeLimit(t, "Life of a listing's revision", pinLife, func(*testing.T) error {
		p, v := new(pins), new(view)
		v.users.Add(1)
		held := func() bool {
			synctest.Wait()
			p.mu.Lock()
			defer p.mu.Unlock()
			return len(p.held) > 0
		}
		for p.pin(v); held(); {
			time.Sleep(time.Second)
		}
		return route.ErrRevisionGone
	})
	testenv.Stated(t, "Chains kept to one CA", wire.MaxChains)
	testenv.Stated(t, "A certificate with its chains", wire.MaxItem)
	testenv.Stated(t, "Revisions kept for listings", maxPins)
	testenv.Stated(t, "Waiting CRLs of a series", maxWaitingInSeries)
	for name, test := range map[string]func(*testing.T){
		"chains": TestChainLimit, "size": TestSizeLimit, "revisions": TestListingsPinFewRevisions, "CRLs": TestWaitingCRLsAreBounded,
	} {
		t.Run(name+" under a cap", func(t *testing.T) {
			testenv.Slow(t)
			defer testenv.Cap(t, 512<<20)()
			test(t)
		})
	}
}

func TestLimitsOfWaitingCRLs(t *testing.T) {
	// The CRLs differ only in their issuers, so the store holds their bytes once.
	park := func(total, each int, names ...string) error {
		m := newMap(t, Options{Roots: rootsOf(testca.NewRoot("Root", testca.Options{})), Names: names})
		issuer := func(i int) []byte { return fmt.Append(nil, i) }
		raw, sent := make([]byte, each), 0
		return m.Update(func(tx *Tx) error {
			for ; total > 0; total, sent = total-each, sent+1 {
				size := min(total, each)
				if outcome, err := tx.AddCRL(&crl.List{Raw: raw[:size], Hash: wire.Sum(fmt.Append(nil, size)), Issuer: issuer(sent)}); outcome != Waiting {
					return errors.Join(fmt.Errorf("the outcome is %v", outcome), err)
				}
			}
			var gone []int
			for i := range sent {
				if len(must(tx.waiters(named(waitingSpace, issuer(i))))) == 0 {
					gone = append(gone, i)
				}
			}
			if gone != nil {
				return fmt.Errorf("gone: %v", gone)
			}
			return nil
		})
	}
	const first = "gone: [0]"
	testenv.Limits(t,
		testenv.Limit{Row: "Waiting CRLs", Value: maxWaiting, Past: first, Memory: 512 << 20, Slow: true, Try: func(n int) error { return park(n, 1) }},
		testenv.Limit{Row: "Waiting CRLs", Value: maxWaitingBytes, Past: first, Memory: 64 << 20, Try: func(n int) error { return park(n, 2<<20) }},
		testenv.Limit{Row: "Waiting CRLs", Value: maxWaitingBytesByName, Past: first, Memory: 64 << 20, Try: func(n int) error { return park(n, 1<<20, "example.com") }},
	)
}
