package main

import (
	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

func newPolicy(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "policy",
		Short: "Write, show and publish a domain's policy",
		Long: `A policy says which certificates a domain may have. With a CA of your own, put it
in a certificate by "csr" or "openssl". Public CAs leave it out, so "publish" it
with the certificate's key. It is written as a YAML file:

  issuers: [corp-root.pem]     # CA files, sha256/ key hashes, or CAs of --trust
  subdomains: [api.example.com]
  wildcard_forbidden: true
  max_lifetime: 90d
  inherited: true              # also for the names below the certificate's`,
		Example: `  fpki policy publish --trust trust.yaml --key privkey.pem --policy policy.yaml fullchain.pem
  fpki policy show cert.pem`,
	}
	cmd.AddCommand(newPolicyCSR(out), newPolicyOpenSSL(out), newPolicyShow(out), newPolicyPublish(out))
	return cmd
}

const policyFlagHelp = "the policy, a YAML or JSON `FILE` (required)"

// policyFlags adds --policy and an optional --trust with its --trust-key, and returns what reads them.
func policyFlags(cmd *cobra.Command) func() (*policy.Policy, error) {
	path := cmd.Flags().String("policy", "", policyFlagHelp)
	trust := cmd.Flags().String("trust", "", "take the names of issuers from the trust package in this `FILE`")
	keys := trustKeyFlag(cmd)
	return func() (*policy.Policy, error) {
		if err := cli.Require(cmd, "policy"); err != nil {
			return nil, err
		}
		var known *trustpkg.Trust
		if cmd.Flags().Changed("trust") || len(*keys) > 0 {
			if err := cli.Require(cmd, "trust"); err != nil {
				return nil, err
			}
			_, compiled, err := loadTrust(*trust, *keys)
			if err != nil {
				return nil, err
			}
			known = compiled
		}
		p, _, err := trustpkg.LoadPolicy(*path, known)
		return p, err
	}
}
