package source

import (
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.Stated[int64](t, "Import: an entry in JSON; a pipe", maxEntry, maxPipe)
	testenv.Stated(t, "Import: CA certificates; those for one leaf", maxChain)
}
