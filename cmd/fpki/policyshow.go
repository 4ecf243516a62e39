package main

import (
	"crypto/x509"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/policy"
)

func newPolicyShow(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show FILE",
		Short: "Show the policy in a certificate or certificate request",
		Long: `Show the policy that a certificate request, a certificate or the leaf of a chain
carries. No signature is checked. The exit code is 2 if the policy is unreadable.
A published policy is in the maps, where "fpki lookup" shows it.`,
		Example: `  fpki policy show fullchain.pem`,
		Args:    cli.Args("FILE"),
	}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		kind, c, err := readCarrier(args[0])
		if err != nil {
			return err
		}
		r := &carrierReport{Kind: kind, Names: certs.Names(c), Status: "present"}
		if r.Policy, err = policy.FromCertificate(c); err != nil {
			r.Status, r.Error = "unreadable", strings.TrimPrefix(err.Error(), "policy: ")
		} else if r.Policy == nil {
			r.Status = "none"
		}
		if err := out.show(r); err != nil || r.Error == "" {
			return err
		}
		return cli.Exit(cli.BadInput, nil)
	}
	return cmd
}

// readCarrier returns a file's leaf, or else its request with the fields that the two share.
func readCarrier(path string) (kind string, c *x509.Certificate, err error) {
	file, err := certfile.Read(path)
	if err != nil {
		return "", nil, err
	}
	if r, err := file.Request(); err != nil {
		return "", nil, err
	} else if r != nil {
		return "request", &x509.Certificate{Subject: r.Subject, DNSNames: r.DNSNames, Extensions: r.Extensions}, nil
	}
	chain, err := file.Chain()
	if err != nil {
		return "", nil, err
	}
	return "certificate", chain[0], nil
}

type carrierReport struct {
	Kind   string         `json:"kind"` // "certificate" or "request"
	Names  []string       `json:"names"`
	Status string         `json:"status"` // "present", "none" or "unreadable"
	Policy *policy.Policy `json:"policy,omitempty"`
	Error  string         `json:"error,omitempty"`
}

func (r *carrierReport) print(p *page) {
	p.field(r.Kind, "%s", someOf(r.Names))
	switch {
	case r.Error != "":
		p.field("policy", "unreadable, because: %s; clients ignore it", r.Error)
	case r.Policy == nil:
		p.field("policy", "none")
	default:
		p.field("policy", "%s", r.Policy)
	}
}
