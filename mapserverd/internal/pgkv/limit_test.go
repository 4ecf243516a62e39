package pgkv

import (
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.Stated(t, "PostgreSQL: connecting; a read; a write", connectTimeout, readTimeout, writeTimeout)
}
