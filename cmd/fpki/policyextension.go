package main

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/policy"
)

// maxCommonName is X.509's bound. A longer name goes in the alternative names alone.
const maxCommonName = 64

func newPolicyCSR(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "csr --policy POLICY.yaml --key KEY.pem NAME...",
		Short: "Make a certificate request that carries a policy",
		Long: `Print a certificate request for the names, with the policy as an extension. The
CA must copy that extension, as "openssl x509 -req -copy_extensions copy" does.
Public CAs do not: use "fpki policy publish" with those.`,
		Example: `  fpki policy csr --policy policy.yaml --key privkey.pem example.com www.example.com > request.csr`,
		Args:    cli.Args("NAME..."),
	}
	read := policyFlags(cmd)
	keyPath := cmd.Flags().String("key", "", "the new certificate's private key, in this `FILE` (required)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "key"); err != nil {
			return err
		}
		p, err := read()
		if err != nil {
			return err
		}
		template, err := requestFor(args, p)
		if err != nil {
			return err
		}
		key, err := readKey(*keyPath)
		if err != nil {
			return err
		}
		der, err := x509.CreateCertificateRequest(rand.Reader, template, key)
		if err != nil {
			return fmt.Errorf("%s: %w", *keyPath, err)
		}
		return out.show(&requestReport{string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: der})), template.DNSNames, p})
	}
	return cmd
}

func requestFor(args []string, p *policy.Policy) (*x509.CertificateRequest, error) {
	extension, err := p.Extension()
	if err != nil {
		return nil, err
	}
	r := &x509.CertificateRequest{ExtraExtensions: []pkix.Extension{extension}}
	for _, arg := range args {
		if net.ParseIP(arg) != nil {
			return nil, fmt.Errorf("%s is an IP address, and policies are for host names", arg)
		}
		name, err := names.TypedPattern(arg)
		if err != nil {
			return nil, err
		}
		if _, wildcard := names.CutWildcard(name); wildcard && p.WildcardForbidden != nil && p.WildcardForbidden.Value {
			return nil, fmt.Errorf("the policy forbids wildcards, so it would refuse its own certificate for %s", name)
		}
		if !slices.Contains(r.DNSNames, name) {
			r.DNSNames = append(r.DNSNames, name)
		}
		if r.Subject.CommonName == "" && len(name) <= maxCommonName {
			r.Subject.CommonName = name
		}
	}
	return r, nil
}

type requestReport struct {
	CSR    string         `json:"csr"` // in PEM
	Names  []string       `json:"names"`
	Policy *policy.Policy `json:"policy"`
}

func (r *requestReport) print(p *page) {
	for line := range strings.Lines(r.CSR) {
		p.line("%s", strings.TrimSpace(line))
	}
}

func newPolicyOpenSSL(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "openssl --policy POLICY.yaml",
		Short: "Print a policy as a line for OpenSSL",
		Long:  "Print the policy as one line for an extensions section of OpenSSL's configuration,\nor for -addext.",
		Example: `  fpki policy openssl --policy policy.yaml >> extensions.cnf
  openssl req -new -key privkey.pem -addext "$(fpki policy openssl --policy policy.yaml)"`,
		Args: cli.Args(),
	}
	read := policyFlags(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		p, err := read()
		if err != nil {
			return err
		}
		e, err := p.Extension()
		if err != nil {
			return err
		}
		return out.show(&opensslReport{fmt.Sprintf("%s=DER:%X", e.Id, e.Value), e.Id.String(), e.Value, p})
	}
	return cmd
}

type opensslReport struct {
	Line   string         `json:"line"`
	OID    string         `json:"oid"`
	Value  []byte         `json:"value"` // in base64, as other CA software takes it
	Policy *policy.Policy `json:"policy"`
}

func (r *opensslReport) print(p *page) { p.line("%s", r.Line) }
