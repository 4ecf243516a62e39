package fpkitls

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/evidence"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/verdict"
	"github.com/fpki-go/fpki/policy"
)

func TestStatedLimits(t *testing.T) {
	// learn teaches n facts about one name, and reports if they were not all kept.
	learn := func(n int) error {
		v, faults := new(Verifier), 0
		v.events = append(v.events, func(Event) { faults++ })
		v.memory = clientcache.NewMemory(nil, time.Now, func(string) clientcache.Shelf { return clientcache.Shelf{Size: math.MaxInt} })
		lessons, own := make([]verdict.Lesson, n), v.memory.Watch([]string{"example.com"})
		for i := range lessons {
			lessons[i] = verdict.Lesson{Fact: evidence.Fact{Kind: evidence.CRLFact, Name: "example.com", Expires: time.Now().Add(time.Hour), ID: policy.ID{byte(i), byte(i >> 8)}}}
		}
		v.learn(subject{}, &verdict.Result{Learn: lessons}, &own)
		if kept, _ := v.memory.Recall("example.com"); len(kept) != n || faults > 0 {
			return fmt.Errorf("%d kept, %d faults", len(kept), faults)
		}
		return nil
	}
	testenv.Limits(t,
		testenv.Limit{Row: "Other facts for a name", Value: maxMinorFacts, Past: "256 kept, 0 faults", Try: learn},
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
	)
	testenv.Stated(t, "A signed package's download; its header", maxUpdateHeaders, int64(updateTimeout))
	testenv.Stated(t, "Sending gossip; the reply's header", gossipTimeout, lastGossipTimeout)
	testenv.Stated(t, "Facts for a name, CA and map", maxMajorFacts)
	testenv.Stated(t, "Memory of names below the rules' own", shelvesSize)
	testenv.Stated(t, "Cached verdicts for a name", maxVerdicts)
	testenv.Stated(t, "Names with a staple", maxStapled, newNamesInSecond, newNamesBurst)
}
