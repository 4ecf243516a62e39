package webpage

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.Stated(t, "Web page: pages read; sending", maxPages, int64(writeTimeout))
	testenv.Limits(t, testenv.Limit{Row: "Web page: a search", Value: maxQuery, Past: "400 The search is longer", Try: func(n int) error {
		const start = "name=https://example.com/"
		if _, _, p := parseQuery(start + strings.Repeat("a", n-len(start))); p != nil {
			return fmt.Errorf("%d %s", p.code, p.Text)
		}
		return nil
	}})
}
