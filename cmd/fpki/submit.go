package main

import (
	"context"
	"crypto"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/gather"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/roots"
	"github.com/fpki-go/fpki/internal/submit"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

const submitHelp = `

The file holds a certificate or precertificate and its intermediates, in any
order. A map that has no url, or whose charter leaves the certificate out, is
skipped. The exit code is 2 if a map rejects it or all are skipped, and 3 if one
cannot be reached or does not prove it. The others are told all the same, and it
is safe to run the command again.`

func newSubmit(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "submit --trust FILE CHAIN.pem",
		Short:   "File a certificate with the maps",
		Long:    "File a certificate with each map in the package, and wait until they prove it." + submitHelp,
		Example: `  fpki submit --trust trust.yaml fullchain.pem`,
		Args:    cli.Args("CHAIN.pem"),
	}
	s := newSubmitter(cmd, out)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cert, err := s.readCertificate(args[0], nil)
		if err != nil {
			return err
		}
		return s.send(cmd.Context(), cert, nil)
	}
	return cmd
}

// A submitter is the client of a command that sends something to the maps.
type submitter struct {
	*client
	timeout time.Duration
	cas     map[string]trustpkg.CA // those that may complete a chain
}

func newSubmitter(cmd *cobra.Command, out *output) *submitter {
	s := &submitter{client: newClient(cmd, out)}
	cmd.Flags().DurationVar(&s.timeout, "timeout", time.Minute, "give each map this `DURATION` to take it and prove it")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := cli.Positive(cmd, "timeout"); err != nil {
			return err
		}
		if err := s.load(cmd); err != nil {
			return err
		}
		s.cas = s.trust.CAs()
		return nil
	}
	return s
}

// readCertificate completes a file's chain from all the CAs at hand. The key may be nil.
func (s *submitter) readCertificate(path string, key crypto.PublicKey) (*submit.Certificate, error) {
	file, err := certfile.Read(path)
	if err != nil {
		return nil, err
	}
	chain, err := file.Chain()
	if err != nil {
		return nil, err
	}
	others := slices.Concat(chain[1:], s.roots.Certificates(), roots.Mozilla())
	for _, ca := range s.cas {
		others = append(others, ca.Certificates...)
	}
	cert, err := submit.NewCertificate(chain[0], others, key)
	if errors.Is(err, submit.ErrNoIssuer) {
		return nil, fmt.Errorf("%s: %w: add it to the file, or pass it as --roots", path, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return cert, nil
}

// send tells every map and shows how that went. The statement may be nil.
func (s *submitter) send(ctx context.Context, cert *submit.Certificate, statement *policy.Statement) error {
	report, err := s.deliver(ctx, cert, statement)
	if err != nil {
		return err
	}
	code, failure := report.conclude(s.path)
	return s.end(report, report, code, failure)
}

func (s *submitter) mapClient(r *gather.Resolver) *submit.Client {
	return &submit.Client{Resolver: r, Roots: s.roots.Pool(), Now: s.clock.Now, Timeout: s.timeout}
}

func (s *submitter) deliver(ctx context.Context, cert *submit.Certificate, statement *policy.Statement) (*submitReport, error) {
	report := &submitReport{Submitted: "certificate", Certificate: inventory.Describe(cert.Leaf.Certificate, cert.ID)}
	if statement != nil {
		report.Submitted, report.Signer = termOf(statement.Kind), statement.Signer
	}
	var sendErr error
	err := s.withResolver(func(r *gather.Resolver) {
		report.Maps, sendErr = s.mapClient(r).Send(ctx, s.trust.Maps(), cert, statement)
	})
	for _, m := range report.Maps {
		if m.Revoked {
			s.out.warn("map " + m.Map + " shows that the certificate is revoked: clients refuse it, and its policies do not count")
		}
	}
	return report, errors.Join(err, sendErr)
}

// end shows a result, of which report is a part, and exits with code if there is a failure.
func (s *submitter) end(whole result, report *submitReport, code cli.Code, failure error) error {
	if report.Warnings = s.out.warned(); failure != nil {
		report.Error = failure.Error()
	}
	if err := s.out.show(whole); err != nil || failure == nil {
		return err
	}
	return cli.Exit(code, failure)
}

type submitReport struct {
	Submitted   term                  `json:"submitted"` // "certificate", or a kind of statement
	Certificate inventory.Certificate `json:"certificate"`
	Signer      policy.KeyHash        `json:"signer,omitzero"`
	Maps        []submit.Result       `json:"maps"`
	Error       string                `json:"error,omitempty"`
	Warnings    []string              `json:"warnings,omitempty"`
}

// conclude puts a rejection before an outage, as trying again will not mend it.
func (r *submitReport) conclude(trustPath string) (cli.Code, error) {
	with := func(outcomes ...submit.Outcome) (found []string) {
		for _, m := range r.Maps {
			if slices.Contains(outcomes, m.Outcome) {
				found = append(found, fmt.Sprintf("map %s (%s)", m.Map, m.Detail))
			}
		}
		return found
	}
	if maps := with(submit.Rejected); maps != nil {
		return cli.BadInput, fmt.Errorf("the %s was rejected by %s", r.Submitted, strings.Join(maps, ", "))
	}
	if maps := with(submit.Unreachable, submit.Unproven); maps != nil {
		return cli.Unreachable, fmt.Errorf("the %s is not proven by %s", r.Submitted, strings.Join(maps, ", "))
	}
	if len(r.Maps) == 0 {
		return cli.BadInput, fmt.Errorf(`%s has no map to tell: add the maps block that "mapserverd serve" prints`, trustPath)
	}
	if with(submit.Proven) == nil {
		return cli.BadInput, fmt.Errorf("%s has no map that takes this %s; skipped: %s", trustPath, r.Submitted, someOf(with(submit.Skipped)))
	}
	return cli.Done, nil
}

func (r *submitReport) print(p *page) {
	if r.Signer == (policy.KeyHash{}) {
		p.line("Certificate")
	} else {
		p.line("The %s, signed by %s, of", r.Submitted, r.Signer)
	}
	p.indented(func() { p.certificate(&r.Certificate) })
	p.blank()
	for _, m := range r.Maps {
		if m.Outcome == submit.Proven {
			p.line("Map %s: proven at revision %d", m.Map, m.Revision)
		} else {
			p.line("Map %s: %s: %s", m.Map, m.Outcome, m.Detail)
		}
	}
}
