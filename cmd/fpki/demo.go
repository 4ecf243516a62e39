package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/internal/cli"
)

func newDemo(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Play two attacks on a plain client and a wrapped one",
		Long: `Start CAs, a map server and HTTPS sites on loopback, and play two attacks on a
plain client and a wrapped one. It needs no set-up and no network. The exit code
is 1 if anything goes otherwise than it should.`,
		Example: `  fpki demo
  fpki demo --serve`,
		Args: cli.Args(),
	}
	serve := cmd.Flags().Bool("serve", false, "stay up until interrupted, and print commands to try")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		s, err := newStage()
		if err != nil {
			return err
		}
		defer s.world.Close()
		report, err := s.play(cmd.Context())
		if err != nil {
			return err
		}
		if *serve && report.AsExpected {
			return s.serve(cmd.Context(), out, report)
		}
		if err := out.show(report); err != nil || report.AsExpected {
			return err
		}
		return cli.Exit(cli.Refused, errors.New("the demo did not go as it should"))
	}
	return cmd
}

type demoReport struct {
	AsExpected bool          `json:"as_expected"`
	Scenes     []sceneReport `json:"scenes"`
	Dir        string        `json:"dir,omitempty"` // these two are for --serve
	Commands   []suggestion  `json:"commands,omitempty"`
}

type sceneReport struct {
	Title  string  `json:"title"`
	Name   string  `json:"name"`
	Visits []visit `json:"visits"`

	story string
}

// A visit is one request, and what came of it.
type visit struct {
	Client     string          `json:"client"` // "wrapped" or "plain"
	Site       string          `json:"site"`   // "honest" or "rogue"
	Outcome    fpkitls.Outcome `json:"outcome,omitempty"`
	Reason     fpkitls.Reason  `json:"reason,omitempty"`
	Status     int             `json:"status,omitempty"`
	Error      string          `json:"error,omitempty"`
	Requests   int             `json:"requests"` // that reached the site
	AsExpected bool            `json:"as_expected"`
}

func (s *stage) play(ctx context.Context) (*demoReport, error) {
	report := &demoReport{AsExpected: true}
	for _, sc := range s.scenes {
		honest := s.visit(ctx, &sc, "wrapped", s.wrappedClient(), sc.honest)
		fooled := s.visit(ctx, &sc, "plain", s.world.Client(), sc.rogue)
		// This client has never seen the honest site, so all it knows comes from the map.
		refused := s.visit(ctx, &sc, "wrapped", s.wrappedClient(), sc.rogue)

		honest.AsExpected = honest.Outcome == fpkitls.Verified && honest.Status == http.StatusOK && honest.Requests == 1
		fooled.AsExpected = fooled.Status == http.StatusOK && fooled.Requests == 1
		refused.AsExpected = refused.Outcome == fpkitls.Refused && refused.Reason == sc.reason && refused.Requests == 0
		report.AsExpected = report.AsExpected && honest.AsExpected && fooled.AsExpected && refused.AsExpected
		report.Scenes = append(report.Scenes, sceneReport{Title: sc.title, Name: sc.name, story: sc.story, Visits: []visit{honest, fooled, refused}})
	}
	return report, ctx.Err()
}

func (s *stage) visit(ctx context.Context, sc *scene, kind string, client *http.Client, site *conformance.Site) visit {
	v := visit{Client: kind, Site: "honest"}
	if site == sc.rogue {
		v.Site = "rogue"
	}
	s.world.Route(sc.name, site)
	before := site.Requests()
	if err := v.request(ctx, client, "https://"+sc.name+"/"); err != nil {
		v.Error = err.Error()
		if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
			v.Outcome, v.Reason, v.Error = refusal.Outcome, refusal.Reason, refusal.Error()
		}
	}
	v.Requests = site.Requests() - before
	return v
}

func (v *visit) request(ctx context.Context, client *http.Client, url string) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	verdict, _ := httptransport.Verdict(resp) // a plain client has none
	v.Outcome, v.Reason, v.Status = verdict.Outcome, verdict.Reason, resp.StatusCode
	return resp.Body.Close()
}

func (r *demoReport) print(p *page) {
	p.line("A map server and four HTTPS sites are running on loopback.")
	for i, sc := range r.Scenes {
		p.blank()
		p.line("%d. %s", i+1, sc.Title)
		p.indented(func() {
			p.prose("", sc.story)
			p.blank()
			for _, v := range sc.Visits {
				v.print(p)
			}
		})
	}
	p.blank()
	switch {
	case !r.AsExpected:
		p.line("The lines marked UNEXPECTED show a fault.")
	case r.Commands == nil:
		p.line("Both attacks fooled the plain client, and neither the wrapped one.")
		p.line(`Run the demo with --serve to try the same servers yourself.`)
	default:
		p.line("Try these in another terminal. Ctrl-C here stops the servers.")
		for _, c := range r.Commands {
			p.blank()
			p.line("# %s", c.Purpose)
			p.line("%s", c.Command)
		}
	}
}

func (v *visit) print(p *page) {
	outcome, mark := string(v.Outcome), ""
	switch {
	case v.Reason != "":
		outcome += " (" + string(v.Reason) + ")"
	case v.Error != "":
		outcome = "failed"
	case outcome == "":
		outcome = "accepted"
	}
	if !v.AsExpected {
		mark = "  UNEXPECTED"
	}
	p.line("%-29s %-20s the site got %s%s", fmt.Sprintf("%s client, %s site:", v.Client, v.Site), outcome, count(v.Requests, "request"), mark)
	if v.Error != "" {
		p.prose("  ", v.Error)
	}
}
