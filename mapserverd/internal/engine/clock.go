package engine

import (
	"time"

	"github.com/fpki-go/fpki/internal/der"
)

const (
	// Probation is how long a map runs on a clock that has jumped ahead before it
	// prunes by it. No client accepts its heads while the clock is wrong, so that does
	// not go unnoticed for so long.
	Probation = 14 * 24 * time.Hour
	// clockSlack is the largest disagreement that is put down to drift.
	clockSlack = time.Hour
)

// A reckoning is the time that a map prunes by. It moves with the time that the map
// has run, so neither a jump of the clock nor a downtime, which look alike, moves it
// ahead. It never passes the clock.
type reckoning struct {
	believed time.Time
	// A reading that was ahead of believed, moved on by the running time since, which
	// is tried. A further jump ahead must wait its turn.
	claimed time.Time
	tried   time.Duration
}

func (r *reckoning) advance(ran time.Duration, now time.Time) {
	r.believed, r.claimed, r.tried = r.believed.Add(ran), r.claimed.Add(ran), r.tried+ran
	setBack := now.Before(r.claimed.Add(-clockSlack))
	if !setBack && r.tried >= Probation {
		r.believed = r.claimed
	}
	if r.believed.After(now) {
		r.believed = now
	}
	if setBack || r.claimed.Sub(r.believed) <= clockSlack {
		r.claimed, r.tried = now, 0
	}
}

// reckon moves the stored reckoning on by ran, and returns the time to prune by.
func (tx *Tx) reckon(ran time.Duration, now time.Time) (time.Time, error) {
	// Times that are stored have no monotonic reading, and begin in 1970.
	now = time.UnixMilli(max(now.UnixMilli(), 0))
	r := reckoning{believed: now, claimed: now}
	value, found, err := tx.batch.Get(nil, []byte{clockSpace})
	if err != nil {
		return now, err
	}
	if found {
		in := der.NewReader(value)
		millis := func() int64 { return int64(in.Uint(1<<62, "time")) }
		r = reckoning{time.UnixMilli(millis()), time.UnixMilli(millis()), time.Duration(millis()) * time.Millisecond}
		if err := in.Close(); err != nil {
			return now, damaged("the time to prune by", err)
		}
	}
	r.advance(max(ran, 0), now)
	value = nil
	for _, millis := range []int64{r.believed.UnixMilli(), r.claimed.UnixMilli(), r.tried.Milliseconds()} {
		value = der.AppendUint(value, uint64(millis))
	}
	return r.believed, tx.batch.Set([]byte{clockSpace}, value)
}
