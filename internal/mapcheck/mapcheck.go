// Package mapcheck tests whether a map keeps to docs/protocol.md. Call Run.
//
// It only reads, and it believes nothing that the map's key has not signed.
package mapcheck

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/route"
)

// The limits on a run.
const (
	MaxTime  = 3 * time.Minute
	MaxNames = 100
	// maxPages is for each way. With the size of a page it bounds the bytes too.
	maxPages = 1000
)

// Config names a map. It needs a URL, a Zone or both.
type Config struct {
	Key      note.Verifier
	URL      string // without a final slash
	Zone     route.Zone
	Resolver string   // HOST:PORT of the server to ask about Zone, by plain DNS
	Names    []string // normalised; none means some of the charter's

	Transport http.RoundTripper
	Now       func() time.Time
	MaxAge    time.Duration // of a head
	Timeout   time.Duration // for each request; zero means 5 seconds
}

// A Status is how a check ended.
type Status string

// The statuses.
const (
	Pass        Status = "pass"
	Fail        Status = "fail"
	Skip        Status = "skip" // there was nothing to try it on
	Unreachable Status = "unreachable"
)

// A Result is the end of one check.
type Result struct {
	Check  string `json:"check"` // such as "dns/truncation"
	Status Status `json:"status"`
	Detail string `json:"detail"` // safe to print
}

// A check returns what it has seen, or why it did not pass.
type check struct {
	name string
	run  func(context.Context) (string, error)
	// vital says that the later checks of its way cannot run without it.
	vital bool
}

// A skipError tells why a check had nothing to work on.
type skipError string

func (e skipError) Error() string { return string(e) }

// An unreachableError is a failure that says nothing of how the map behaves.
type unreachableError struct{ error }

// Run makes every check that the map's ways allow. It returns an error only if ctx
// ends or if one of the names is outside the map's charter.
func Run(ctx context.Context, cfg Config) ([]Result, error) {
	cfg.Timeout = cmp.Or(cfg.Timeout, 5*time.Second)
	limited, cancel := context.WithTimeout(ctx, MaxTime)
	defer cancel()

	var results []Result
	var probes []*probe
	heads := headSet{}
	run := func(way string, checks []check) (whole bool) {
		blocked := ""
		for _, c := range checks {
			r := Result{way + "/" + c.name, Skip, "it needs " + blocked}
			if blocked == "" {
				if r.Status, r.Detail = outcome(c.run(limited)); c.vital && r.Status != Pass {
					blocked = r.Check
				}
			}
			r.Detail = printable.Escape(r.Detail) // it may quote the map
			results = append(results, r)
		}
		return blocked == ""
	}
	if cfg.URL != "" {
		w := newHTTPWay(&cfg, heads)
		if run("http", append(w.checks(), w.ownChecks()...)) {
			probes = append(probes, w.probe)
		}
	}
	if cfg.Zone != "" {
		w := newDNSWay(&cfg, heads)
		if run("dns", append(w.checks(), w.ownChecks()...)) {
			probes = append(probes, w.probe)
		}
	}
	run("map", []check{
		{name: "same-bytes", run: func(ctx context.Context) (string, error) { return sameBytes(ctx, probes) }},
		{name: "one-head", run: heads.check},
	})
	for _, p := range probes {
		for _, name := range cfg.Names {
			if !p.charter.Covers(name) {
				return nil, fmt.Errorf("the map's charter does not cover %s", name)
			}
		}
	}
	return results, ctx.Err()
}

func outcome(detail string, err error) (Status, string) {
	switch {
	case err == nil:
		return Pass, detail
	case errors.As(err, new(skipError)):
		return Skip, err.Error()
	case errors.As(err, new(unreachableError)):
		return Unreachable, err.Error()
	}
	return Fail, err.Error()
}
