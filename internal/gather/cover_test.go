package gather

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// covers says, without the code under test, whether some maps make the quorum.
func covers(offers []offer, chosen []int, keys, quorum int) bool {
	for key := range keys {
		operators := map[int]bool{}
		for _, i := range chosen {
			if offers[i].supports(key) {
				operators[offers[i].operator] = true
			}
		}
		if len(operators) < quorum {
			return false
		}
	}
	return true
}

func costOf(offers []offer, chosen []int) (cost float64) {
	for _, i := range chosen {
		cost += offers[i].cost
	}
	return cost
}

func TestGreedyCoverIsWithinItsBoundOfBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	feasible, worse := 0, 0
	for range 1500 {
		keys, quorum := 1+random.IntN(6), 1+random.IntN(3)
		offers := make([]offer, 1+random.IntN(8))
		for i := range offers {
			supported := random.Uint64() | random.Uint64()
			offers[i] = offer{cost: float64(1 + random.IntN(20)), operator: i, supports: func(key int) bool { return supported>>key&1 == 1 }}
			if i > 0 && random.IntN(8) == 0 {
				offers[i].operator = offers[i-1].operator
			}
		}
		best := math.Inf(1)
		for subset := range 1 << len(offers) {
			var chosen []int
			for i := range offers {
				if subset>>i&1 == 1 {
					chosen = append(chosen, i)
				}
			}
			if covers(offers, chosen, keys, quorum) {
				best = min(best, costOf(offers, chosen))
			}
		}

		c := newCover(keys, quorum)
		chosen := c.choose(offers)
		if possible := !math.IsInf(best, 1); c.met() != possible || covers(offers, chosen, keys, quorum) != possible {
			t.Fatalf("%d keys, quorum %d: met is %v, but a cover exists: %v", keys, quorum, c.met(), possible)
		}
		if !c.met() {
			continue
		}
		feasible++
		cost := costOf(offers, chosen)
		if bound := (1 + math.Log(float64(keys*quorum))) * best; cost > bound {
			t.Fatalf("%d keys, quorum %d: cost %v, best %v, bound %v", keys, quorum, cost, best, bound)
		}
		if cost > best {
			worse++
		}
	}
	if feasible < 500 || worse == 0 {
		t.Errorf("the cases are too easy: %d had a cover, and greedy missed the best in %d", feasible, worse)
	}
}

func TestCoverPrefersOneBroadMapToSeveralNarrowOnes(t *testing.T) {
	only := func(k int) func(int) bool { return func(key int) bool { return key == k } }
	offers := []offer{{2, 0, only(0)}, {2, 1, only(1)}, {3, 2, func(int) bool { return true }}}
	if got := newCover(2, 1).choose(offers); !slices.Equal(got, []int{2}) {
		t.Errorf("chose %v, want the broad map alone", got)
	}
	offers[2].cost = 5
	if got := newCover(2, 1).choose(offers); !slices.Equal(got, []int{0, 1}) {
		t.Errorf("chose %v, want the two narrow maps", got)
	}
}
