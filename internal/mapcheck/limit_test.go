package mapcheck_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/internal/mapcheck"
	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	testenv.TimeLimit(t, "`conformance server`: a run", mapcheck.MaxTime, func(t *testing.T) error {
		cfg := mapcheck.Config{URL: "http://127.0.0.1", Transport: new(http.Transport), Timeout: time.Hour}
		testenv.Stall(t, cfg.Transport, testenv.Unfinished)
		if first := must(mapcheck.Run(t.Context(), cfg))[0]; first.Status == mapcheck.Unreachable {
			return errors.New(first.Detail)
		}
		return nil
	})
	testenv.Limits(t, testenv.Limit{Row: "`conformance server`: a run", Value: 1000, Past: "stopped at the limit", Memory: 256 << 20, Slow: true, Try: func(n int) error {
		// Each of a CA's names is a group, with one page.
		var names, patterns []string
		for i := range 25 {
			name := fmt.Sprintf("n%d.%s", i, site)
			names, patterns = append(names, name), append(patterns, name, "*."+name)
		}
		w := conformance.NewEmptyWorld()
		defer w.Close()
		var all []*conformance.Certificate
		for ; n > 0; n -= len(patterns) {
			all = append(all, w.NewCA(fmt.Sprint("CA ", n)).Issue(conformance.Spec{Names: patterns[:min(n, len(patterns))]}))
		}
		w.Map = w.NewMap(conformance.MapSpec{Names: []string{site}})
		w.Map.Add(all...)
		cfg := config(t, w)
		cfg.Zone, cfg.Names = "", names
		results := must(mapcheck.Run(t.Context(), cfg))
		r := results[slices.IndexFunc(results, func(r mapcheck.Result) bool { return r.Check == "http/pages" })]
		if r.Status != mapcheck.Pass {
			t.Errorf("got %v", r)
		}
		if !strings.HasSuffix(r.Detail, "pages: 1000") {
			return errors.New(r.Detail)
		}
		return nil
	}})
}
