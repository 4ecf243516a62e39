package ccadb

import (
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.Stated(t, "CCADB's report", MaxSize)
	testenv.Limits(t, testenv.Limit{Row: "Rows above the report's header", Value: maxPreamble, Past: "no column is called", Try: func(n int) error {
		_, _, err := readRows("f.csv", []byte(strings.Repeat("title\n", n)+"Owner,Trust Bits,PEM Info\n"))
		return err
	}})
}
