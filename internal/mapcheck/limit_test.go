package mapcheck

import (
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.Stated(t, "`conformance server`: a run", MaxNames, int64(MaxTime), maxPages)
}
