package main

import "github.com/spf13/cobra"

func newTrust(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trust",
		Short: "Write, check and sign trust packages",
		Example: `  fpki trust init --trust maps.yaml example.com
  fpki trust check --trust trust.yaml`,
	}
	cmd.AddCommand(newTrustInit(out), newTrustCheck(out), newTrustCCADB(out),
		newTrustKeygen(out), newTrustSign(out), newTrustVerify(out), newTrustSchema(out))
	return cmd
}
