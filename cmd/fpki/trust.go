package main

import "github.com/spf13/cobra"

func newTrust(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trust",
		Short: "Write, check and sign trust packages",
		Example: `  fpki trust init --trust maps.yaml example.com
  fpki trust check --trust trust.yaml`,
	}
	for _, sub := range []func(*output) *cobra.Command{
		// One constructor a line.
		newTrustInit,
		newTrustCheck,
		newTrustCCADB,
		newTrustKeygen,
		newTrustSign,
		newTrustVerify,
		newTrustSchema,
	} {
		cmd.AddCommand(sub(out))
	}
	return cmd
}
