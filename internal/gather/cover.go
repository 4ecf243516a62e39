package gather

import "slices"

// A cover counts, for each highly trusted key, the operators that speak for it.
// Finding the cheapest maps that bring every count to the quorum is set
// multicover, which is NP-hard. The greedy choice costs at most 1 + ln(keys ×
// quorum) times the best.
type cover struct {
	quorum    int
	operators [][]int
}

// An offer is what one map would add to a cover.
type offer struct {
	cost     float64
	operator int
	supports func(key int) bool
}

func newCover(keys, quorum int) *cover {
	return &cover{quorum: quorum, operators: make([][]int, keys)}
}

func (c *cover) gains(o offer, key int) bool {
	return len(c.operators[key]) < c.quorum && !slices.Contains(c.operators[key], o.operator) && o.supports(key)
}

func (c *cover) add(o offer) {
	for key := range c.operators {
		if c.gains(o, key) {
			c.operators[key] = append(c.operators[key], o.operator)
		}
	}
}

func (c *cover) met() bool {
	return !slices.ContainsFunc(c.operators, func(operators []int) bool { return len(operators) < c.quorum })
}

// choose adds offers, each time the one that costs least for what it gains, until
// none gains anything. It returns their indices. Of equal offers the first wins.
func (c *cover) choose(offers []offer) (chosen []int) {
	for {
		best, bestPrice := -1, 0.0
		for i, o := range offers {
			gain := 0
			for key := range c.operators {
				if c.gains(o, key) {
					gain++
				}
			}
			if price := o.cost / float64(gain); gain > 0 && (best < 0 || price < bestPrice) {
				best, bestPrice = i, price
			}
		}
		if best < 0 {
			return chosen
		}
		c.add(offers[best])
		chosen = append(chosen, best)
	}
}
