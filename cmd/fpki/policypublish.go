package main

import (
	"context"
	"crypto"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/submit"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

// A publisher is the flags of "policy publish", and what they lead to.
type publisher struct {
	*submitter
	keyPath, policyPath string
	further             []string
	force, dryRun       bool
	groupLimit          int // zero: maxReviewed

	key      crypto.Signer
	cert     *submit.Certificate
	policy   *policy.Policy
	forecast *submit.Forecast
}

func newPolicyPublish(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "publish --trust FILE --key KEY.pem --policy POLICY.yaml CHAIN.pem",
		Short: "Publish a policy with a certificate's own key",
		Long: `Sign a policy with the certificate's key, send it to each map in the package, and
wait until they prove it. It ends with the certificate, so publish it again at
each renewal.

First it lists the live certificates that the policy would refuse. It cannot tell
yours from a rogue one, so it stops at any that the same policy does not refuse
already, with exit code 1. It stops with 3 if a map cannot be read in full.
--force goes past both. An inherited policy, or one on a wildcard, is checked
against all subdomains.` + submitHelp,
		Example: `  fpki policy publish --trust trust.yaml --key privkey.pem --policy policy.yaml fullchain.pem`,
		Args:    cli.Args("CHAIN.pem"),
	}
	p, flags := &publisher{submitter: newSubmitter(cmd, out)}, cmd.Flags()
	flags.StringVar(&p.keyPath, "key", "", "the certificate's own private key, in this `FILE` (required)")
	flags.StringVar(&p.policyPath, "policy", "", policyFlagHelp)
	flags.StringSliceVar(&p.further, "also", nil, "check the certificates of each `NAME,...` too")
	flags.BoolVar(&p.force, "force", false, "publish though it refuses live certificates, or a map cannot be read in full")
	flags.BoolVar(&p.dryRun, "dry-run", false, "check, and publish nothing")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "key", "policy"); err != nil {
			return err
		}
		if err := p.read(args[0]); err != nil {
			return err
		}
		return p.publish(cmd.Context(), args[0])
	}
	return cmd
}

// read finds all that is wrong with the input, before any map hears of it.
func (p *publisher) read(chainPath string) (err error) {
	for i, name := range p.further {
		if p.further[i], err = entryName(name); err != nil {
			return fmt.Errorf("--also: %w", err)
		}
	}
	var named trustpkg.CA
	if p.policy, named.Certificates, err = trustpkg.LoadPolicy(p.policyPath, p.trust); err != nil {
		return err
	}
	p.cas[p.policyPath] = named // the policy's CA files may complete the chain, as the package's do
	if p.key, err = readKey(p.keyPath); err != nil {
		return err
	}
	if p.cert, err = p.readCertificate(chainPath, nil); err != nil {
		return err
	}
	if end := p.cert.Leaf.NotAfter; p.clock.Now().After(end) {
		return fmt.Errorf("%s expired at %s, and a policy ends with its certificate", chainPath, stamp(end))
	}
	draft, err := policy.Publish(p.cert.ID, p.policy, 1, p.key)
	if err != nil {
		return fmt.Errorf("cannot sign %s with %s: %w", p.policyPath, p.keyPath, err)
	}
	if p.forecast, err = submit.NewForecast(p.cert, draft); err != nil {
		return fmt.Errorf("%s cannot publish for %s: %w", p.keyPath, chainPath, err)
	}
	return nil
}

func (p *publisher) publish(ctx context.Context, chainPath string) (err error) {
	r := &publishReport{Policy: p.policy, submitReport: submitReport{
		Submitted: termOf(policy.OwnerPolicy), Certificate: inventory.Describe(p.cert.Leaf.Certificate, p.cert.ID), Maps: []submit.Result{},
	}}
	if err := p.review(ctx, &r.policyReview); err != nil {
		return err
	}
	if p.forecast.Void() {
		return fmt.Errorf("%s is revoked, or its policies are, so no policy of its can count: publish with a new certificate", chainPath)
	}
	p.warnOfRules()
	if r.Sequence, r.Unchanged, err = p.forecast.Sequence(); err != nil {
		return err
	}
	if code, failure := r.objection(); failure != nil && !p.force {
		return p.end(r, &r.submitReport, code, failure)
	} else if p.dryRun {
		return p.end(r, &r.submitReport, cli.Done, nil)
	}
	if len(r.Unread) > 0 && !r.Unchanged {
		// What could not be read may hold a higher number. The clock is above any that was counted up to.
		r.Sequence = max(r.Sequence, uint64(max(p.clock.Now().Unix(), 0)))
	}
	statement, err := policy.Publish(p.cert.ID, p.policy, r.Sequence, p.key)
	if err != nil {
		return fmt.Errorf("%s: %w", p.keyPath, err)
	}
	sent, err := p.deliver(ctx, p.cert, statement)
	if err != nil {
		return err
	}
	r.submitReport, r.Sent = *sent, true
	code, failure := r.conclude(p.path)
	return p.end(r, &r.submitReport, code, failure)
}

// warnOfRules says where clients with this trust package would ignore the policy.
func (p *publisher) warnOfRules() {
	var ruleless []string
	for _, pattern := range certs.HostNames(p.cert.Leaf.Certificate) {
		name, _ := names.CutWildcard(pattern)
		rule := p.trust.RuleFor(name)
		if rule == nil {
			ruleless = append(ruleless, pattern)
			continue
		}
		const ignored = ", so its clients ignore this policy"
		if !rule.OwnerPolicies {
			p.out.warn("the rule for " + p.ruleName(name) + " does not have owner_policies on" + ignored)
		}
		if !p.forecast.ChainsTo(rule.HighlyTrusted) {
			p.out.warn("the certificate's CA is not highly trusted by the rule for " + p.ruleName(name) + ", so for its clients this policy binds no other certificate")
		}
	}
	if ruleless != nil {
		p.out.warn(p.path + " has no rule for " + someOf(ruleless) + ", so its clients check nothing there")
	}
}

type publishReport struct {
	submitReport
	policyReview
	Policy    *policy.Policy `json:"policy"`
	Sequence  uint64         `json:"sequence"`
	Unchanged bool           `json:"unchanged"` // a map held this policy under that number already
	Sent      bool           `json:"sent"`
}

// objection puts a conflict before an outage, as trying again will not mend it.
func (r *publishReport) objection() (cli.Code, error) {
	fresh := 0
	for _, c := range r.Conflicts {
		switch {
		case c.Already:
		case c.InHand:
			return cli.Refused, errors.New("nothing was published: the policy would refuse the very certificate that carries it; " +
				"change the policy, pass --roots if the chain lacks an allowed root, or pass --force")
		default:
			fresh++
		}
	}
	if fresh > 0 {
		return cli.Refused, fmt.Errorf("nothing was published: the policy would refuse %s; "+
			"allow, replace or revoke those that you use, and pass --force if the rest are not yours", count(fresh, "live certificate"))
	}
	if len(r.Unread) > 0 {
		return cli.Unreachable, fmt.Errorf("nothing was published, as the maps could not be read in full (%s); try again, or pass --force", r.Unread[0])
	}
	return cli.Done, nil
}

func (r *publishReport) print(p *page) {
	p.field("policy", "%s", r.Policy)
	r.policyReview.print(p)
	if !r.Sent {
		if r.Error == "" {
			p.line("Nothing was published: this is a dry run.")
		}
		return
	}
	p.blank()
	if r.Unchanged {
		p.field("sequence", "%d, unchanged", r.Sequence)
	} else {
		p.field("sequence", "%d", r.Sequence)
	}
	r.submitReport.print(p)
}
