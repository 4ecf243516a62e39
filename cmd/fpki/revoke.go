package main

import (
	"crypto"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/submit"
	"github.com/fpki-go/fpki/policy"
)

func newRevoke(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke --trust FILE --key KEY.pem [--policy-only] CHAIN.pem",
		Short: "Revoke a certificate, or only its policies",
		Long: `Sign a revocation, send it to each map in the package, and wait until they prove
it. The key is the certificate's own or that of a CA above it, and never leaves
this machine. A revocation cannot be taken back.` + submitHelp,
		Example: `  fpki revoke --trust trust.yaml --key privkey.pem fullchain.pem
  fpki revoke --trust trust.yaml --key ca-key.pem --policy-only fullchain.pem`,
		Args: cli.Args("CHAIN.pem"),
	}
	s := newSubmitter(cmd, out)
	keyPath := cmd.Flags().String("key", "", "sign with the private key in this `FILE` (required)")
	policyOnly := cmd.Flags().Bool("policy-only", false, "end the certificate's policies for good, and leave it valid")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "key"); err != nil {
			return err
		}
		key, err := readKey(*keyPath)
		if err != nil {
			return err
		}
		cert, err := s.readCertificate(args[0], key.Public())
		if err != nil {
			return err
		}
		sign := policy.Revoke
		if *policyOnly {
			sign = policy.RevokePolicy
		}
		statement, err := sign(cert.ID, key)
		if err != nil {
			return fmt.Errorf("%s: %w", *keyPath, err)
		}
		if err = s.send(cmd.Context(), cert, statement); errors.Is(err, submit.ErrWrongKey) {
			return fmt.Errorf("%s cannot revoke %s: %w", *keyPath, args[0], err)
		}
		return err
	}
	return cmd
}

func readKey(path string) (crypto.Signer, error) {
	file, err := certfile.Read(path)
	if err != nil {
		return nil, err
	}
	return file.Key()
}
