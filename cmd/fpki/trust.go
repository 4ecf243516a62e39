package main

import "github.com/spf13/cobra"

func newTrust(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trust",
		Short: "Write, check and sign trust packages",
	}
	for _, sub := range []func(*output) *cobra.Command{
		// One constructor a line.
	} {
		cmd.AddCommand(sub(out))
	}
	return cmd
}
