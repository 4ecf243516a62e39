package main

import (
	"maps"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/yamlfile"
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
		var known map[string]trustpkg.CA
		if cmd.Flags().Changed("trust") || len(*keys) > 0 {
			if err := cli.Require(cmd, "trust"); err != nil {
				return nil, err
			}
			_, compiled, err := loadTrust(*trust, *keys)
			if err != nil {
				return nil, err
			}
			known = compiled.CAs()
		}
		p, _, err := readPolicy(*path, known)
		return p, err
	}
}

// readPolicy also takes an issuer that is a file of CA certificates, relative to the
// policy's own. It returns the known CAs with those files among them.
func readPolicy(path string, known map[string]trustpkg.CA) (*policy.Policy, map[string]trustpkg.CA, error) {
	top, err := yamlfile.Read(path)
	if err != nil {
		return nil, nil, err
	}
	cas := map[string]trustpkg.CA{}
	maps.Copy(cas, known)
	for field, value := range top.Entries() {
		if field != "issuers" || value.IsNull() {
			continue
		}
		for _, item := range value.List() {
			issuer := item.Text()
			if _, defined := cas[issuer]; defined || !isFileName(issuer) {
				continue
			}
			file := issuer
			if !filepath.IsAbs(file) {
				file = filepath.Join(filepath.Dir(path), file)
			}
			certificates, err := readCertificates(file)
			if err != nil {
				item.Failf("%v", err)
			}
			for _, c := range certificates {
				if !c.IsCA && c.Version >= 3 {
					item.Failf("%q holds a certificate that is not a CA's: keep only the root or intermediate", issuer)
				}
			}
			cas[issuer] = trustpkg.CA{Certificates: certificates}
		}
	}
	if err := top.Err(); err != nil {
		return nil, nil, err
	}
	trust, err := (&trustpkg.Package{CAs: cas}).Compile()
	if err != nil {
		return nil, nil, err
	}
	p, err := trust.ReadPolicy(path)
	return p, cas, err
}

// isFileName tells a path from a key hash, sound or not, and from a CA's name.
func isFileName(issuer string) bool {
	_, err := policy.ParseKeyHash(issuer)
	return err != nil && (strings.Contains(issuer, ".") || strings.ContainsAny(issuer, `/\`) && !strings.HasPrefix(issuer, "sha256"))
}
