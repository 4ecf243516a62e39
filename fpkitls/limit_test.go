package fpkitls

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/resolver"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestStatedLimits(t *testing.T) {
	testenv.Limits(t,
		testenv.Limit{Row: "Names with cached verdicts", Value: maxSites, Past: "dropped", Try: func(n int) error {
			ss := new(sites)
			for i := range n {
				ss.get(strconv.Itoa(i))
			}
			if int(ss.count.Load()) < n {
				return errors.New("some are dropped")
			}
			return nil
		}},
		testenv.Limit{Row: "Heads that wait to be sent", Value: maxUnsent, Past: "8192 wait", Try: func(n int) error {
			v := new(Verifier)
			v.gossip = new(gossiper)
			for range n {
				v.noteHead([]byte{1})
			}
			if len(v.gossip.unsent) < n {
				return fmt.Errorf("%d wait", len(v.gossip.unsent))
			}
			return nil
		}},
		testenv.Limit{Row: "Cached verdicts for a name", Value: maxVerdicts, Past: "dropped: [0]", Try: func(n int) error {
			v, ca := newVerifier(t, offline("example.com")), testca.NewRoot("Root", testca.Options{})
			var all [][][]*x509.Certificate
			for range n {
				chains := [][]*x509.Certificate{{ca.Issue(testca.Spec{Names: []string{"example.com"}}).Leaf, ca.Cert}}
				if _, err := v.CheckConnection(t.Context(), tls.ConnectionState{ServerName: "example.com", VerifiedChains: chains}); err != nil {
					return err
				}
				all = append(all, chains)
			}
			var dropped []int
			for i, chains := range all {
				if v.standing(v.subjectOf("example.com"), chains, nil) == nil {
					dropped = append(dropped, i)
				}
			}
			if dropped != nil {
				return fmt.Errorf("dropped: %v", dropped)
			}
			return nil
		}},
	)
}

func newVerifier(t *testing.T, pkg *trustpkg.Package, options ...Option) *Verifier {
	t.Helper()
	// A resolver in memory that never answers, so that time passes in a synctest bubble.
	silent := WithDNSOverQUIC(func(ctx context.Context, _ string, _ *tls.Config) (resolver.QUICConn, error) {
		<-ctx.Done()
		return nil, ctx.Err()
	})
	v, err := New(pkg, append(options, WithResolver("quic://127.0.0.1"), silent)...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = v.Close() })
	return v
}

// offline returns a package with a rule for each name, and no map.
func offline(names ...string) *trustpkg.Package {
	return &trustpkg.Package{Rules: []trustpkg.Rule{{Names: names, Quorum: new(0)}}}
}

// withSilentMap returns a package whose rule for example.com fails hard.
func withSilentMap() *trustpkg.Package {
	_, key, _ := note.GenerateKey(rand.Reader, "map.example.net") // the system's randomness does not fail
	return &trustpkg.Package{Maps: map[string]trustpkg.Map{"main": {Keys: []string{key}, DNS: "map.example.net"}},
		Rules: []trustpkg.Rule{{Names: []string{"example.com"}, Fail: trustpkg.Hard}}}
}

func TestLimitsOnMemory(t *testing.T) {
	// learn teaches n facts about one name, and reports if they were not all kept.
	learn := func(n int, major bool) error {
		faults := 0
		v := newVerifier(t, offline("example.com"), WithEvents(func(e Event) {
			if fault, ok := e.(CacheFault); ok && fault.Name == "example.com" {
				faults++
			}
		}))
		lessons, own := make([]verdict.Lesson, n), v.memory.Watch([]string{"example.com"})
		for i := range lessons {
			lessons[i] = verdict.Lesson{Major: major,
				Fact: evidence.Fact{Kind: evidence.CRLFact, Name: "example.com", Expires: time.Now().Add(time.Hour), ID: policy.ID{byte(i), byte(i >> 8)}}}
		}
		// Another CA, and another map, have quotas of their own.
		lessons = append(lessons, lessons[0], lessons[0])
		lessons[n].CA[0], lessons[n].ID[2], lessons[n+1].Voucher = 1, 1, "another"
		v.learn(subject{}, &verdict.Result{Learn: lessons}, &own)
		if kept, _ := v.memory.Recall("example.com"); len(kept) != len(lessons) || faults > 0 || own.Changed() {
			return fmt.Errorf("%d kept, %d faults", len(kept)-2, faults)
		}
		return nil
	}
	testenv.Limits(t,
		testenv.Limit{Row: "Facts for a name, CA and map", Value: maxMajorFacts, Past: "16384 kept, 1 faults", Memory: 48 << 20, Try: func(n int) error { return learn(n, true) }},
		testenv.Limit{Row: "Other facts for a name", Value: maxMinorFacts, Past: "256 kept, 0 faults", Try: func(n int) error { return learn(n, false) }},
	)

	testenv.Stated(t, "Memory of names below the rules' own", shelvesSize, minShelfSize)
	data := make([]byte, shelvesSize)
	defer testenv.Cap(t, 4<<20)()
	for rules, share := range map[int]int{1: shelvesSize, 4: shelvesSize / 4, 100: minShelfSize} {
		var names []string
		for i := range rules {
			names = append(names, fmt.Sprintf("r%d.example", i))
		}
		// A first name fills the share, or leaves 1 KiB for what is counted beside its bytes.
		for size, room := range map[int]bool{share - 1<<10: true, share: false} {
			v := newVerifier(t, offline(names...))
			keep := func(name string, size int) {
				v.memory.Keep(name, clientcache.Offer{Record: clientcache.Record{Expires: time.Now().Add(time.Hour), Data: data[:size:size]}, Limit: 1})
			}
			keep("first.r0.example", size)
			want := map[string]bool{"second.r0.example": room, "r0.example": true, "below.r1.example": rules > 1}
			for name := range want {
				keep(name, 1)
			}
			keep("flood.example", len(data)) // pushes out all that is on no shelf
			want["first.r0.example"] = true
			for name, stays := range want {
				if kept, _ := v.memory.Recall(name); (kept != nil) != stays {
					t.Errorf("%d rules, and %d bytes in the first: %s has %d records", rules, size, name, len(kept))
				}
			}
		}
	}
}

func TestLimitsOnStaples(t *testing.T) {
	c := testca.NewRoot("Root", testca.Options{}).Issue(testca.Spec{Names: []string{"*.example.com"}})
	wildcard := &tls.Certificate{Certificate: c.DER(), Leaf: c.Leaf}
	// ask has clients come for new names, so many at a time and with a pause between.
	ask := func(pause time.Duration, bursts ...int) (err error) {
		synctest.Test(t, func(t *testing.T) {
			v := newVerifier(t, withSilentMap())
			v.tasks.Close() // so that no name's staple is fetched
			st, asked := newStapler(v), 0
			for _, n := range bursts {
				for range n {
					asked++
					st.chainFor(fmt.Sprintf("n%d.example.com", asked), wildcard)
				}
				time.Sleep(pause)
			}
			if keys := st.slots.Keys(); len(keys) != asked {
				err = fmt.Errorf("it has %s to %s", keys[0].name, keys[len(keys)-1].name)
			}
		})
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "Names with a staple", Value: maxStapled, Past: "n2.example.com to n4097.", Try: func(n int) error {
			return ask(time.Second, slices.Repeat([]int{1}, n)...)
		}},
		testenv.Limit{Row: "Names with a staple", Value: newNamesBurst, Past: "n1.example.com to n64.", Try: func(n int) error { return ask(0, n) }},
		testenv.Limit{Row: "Names with a staple", Value: newNamesInSecond, Past: "n1.example.com to n72.", Try: func(n int) error {
			return ask(time.Second, newNamesBurst, n)
		}},
	)
}

func TestLimitsOnWaiting(t *testing.T) {
	ca := testca.NewRoot("Root", testca.Options{})
	chains := [][]*x509.Certificate{{ca.Issue(testca.Spec{Names: []string{"example.com"}}).Leaf, ca.Cert}}
	check := func(ctx context.Context, t *testing.T) error {
		got, err := newVerifier(t, withSilentMap()).CheckConnection(ctx, tls.ConnectionState{ServerName: "example.com", VerifiedChains: chains})
		if got.Reason != ReasonUnavailable || !strings.Contains(got.Detail, "no answer in time") {
			t.Errorf("got %v, %v", got, err)
		}
		return err
	}
	testenv.TimeLimit(t, "Waiting for the maps", 2*time.Second, func(t *testing.T) error { return check(t.Context(), t) })
	defer testenv.Cap(t, 16<<20)()
	for has, waits := range map[time.Duration]time.Duration{3 * time.Second: 1500 * time.Millisecond, 5 * time.Second: 2 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), has)
			defer cancel()
			if start := time.Now(); check(ctx, t) == nil || time.Since(start) != waits {
				t.Errorf("a caller with %v waits %v", has, time.Since(start))
			}
		})
	}
}

func TestLimitsOnGossip(t *testing.T) {
	const interval = time.Hour
	// start returns a Verifier with a head for an auditor that sends reply, and its faults.
	start := func(t *testing.T, reply string) (*Verifier, <-chan GossipFault) {
		faults := make(chan GossipFault, 2)
		v := newVerifier(t, offline("example.com"), WithGossip("http://127.0.0.1", interval), WithEvents(func(e Event) { faults <- e.(GossipFault) }))
		testenv.Stall(t, v.gossip.client.Transport, reply)
		v.noteHead(make([]byte, wire.HeadBodySize))
		return v, faults
	}
	waiting := func(v *Verifier, faults <-chan GossipFault) error {
		if len(v.gossip.unsent) == 0 {
			return nil
		}
		return fmt.Errorf("the head waits: %w", (<-faults).Err)
	}
	testenv.Limits(t, testenv.Limit{Row: "Sending gossip; the reply's header", Value: maxGossipHeader, Past: "headers exceeded", Try: func(n int) (err error) {
		synctest.Test(t, func(t *testing.T) {
			v, faults := start(t, testenv.WithHeader(n))
			time.Sleep(interval)
			synctest.Wait()
			err = waiting(v, faults)
		})
		return err
	}})
	testenv.TimeLimit(t, "Sending gossip; the reply's header", lastGossipTimeout, func(t *testing.T) error {
		v, faults := start(t, "")
		_ = v.Close()
		return waiting(v, faults)
	})
	testenv.Stated(t, "Sending gossip; the reply's header", gossipTimeout)
	defer testenv.Cap(t, 16<<20)()
	synctest.Test(t, func(t *testing.T) {
		due := time.Now().Add(interval)
		_, faults := start(t, "")
		if fault := <-faults; fault.Unsent != 1 || !errors.Is(fault.Err, context.DeadlineExceeded) || time.Since(due) != gossipTimeout {
			t.Errorf("got %v after %v", fault, time.Since(due))
		}
	})
}

func TestLimitsOnADownload(t *testing.T) {
	download := func(t *testing.T, reply string) error {
		client := newUpdateClient(new(settings))
		testenv.Stall(t, client.Transport, reply)
		_, err := (&updateSource{url: "http://127.0.0.1"}).download(t.Context(), client)
		return err
	}
	testenv.Limits(t, testenv.Limit{Row: "A signed package's download; its header", Value: maxUpdateHeaders, Past: "headers exceeded", Try: func(n int) error {
		return download(t, testenv.WithHeader(n))
	}})
	testenv.TimeLimit(t, "A signed package's download; its header", updateTimeout, func(t *testing.T) error { return download(t, testenv.Unfinished) })
}
