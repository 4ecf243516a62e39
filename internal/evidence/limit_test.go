package evidence

import (
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestStatedLimits(t *testing.T) {
	now := time.Now()
	testenv.Limits(t,
		testenv.Limit{Row: "A head ahead of the clock", Value: int(maxSkew), Past: "the head is dated", Try: func(n int) error {
			return CheckAge(&wire.Head{Time: now.Add(time.Duration(n)), Complete: now}, now, time.Hour)
		}},
		testenv.Limit{Row: "Age of a head", Value: int(24 * time.Hour), Past: "stale", Try: func(n int) error {
			return CheckAge(&wire.Head{Time: now, Complete: now.Add(-time.Duration(n))}, now, 24*time.Hour)
		}},
	)
}
