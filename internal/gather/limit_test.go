package gather

import (
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.Stated(t, "Pages fetched for a verdict", maxPageBytes, maxPagesAtOnce)
}
