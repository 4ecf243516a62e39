package cases

import (
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.Limits(t, testenv.Limit{Row: "`conformance client`: a case; its output", Value: maxOutput, Past: "wrote more than", Try: func(n int) error {
		c := Case{Expect: []Result{{Outcome: "refused", Reason: "issuer"}}}
		return c.Check(t.Context(), Command(time.Minute, os.Args[0], "play", strconv.Itoa(n)))
	}})
}
