package main

import "github.com/spf13/cobra"

func newConformance(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "conformance",
		Short: "Test another implementation of the client or the map",
	}
	cmd.AddCommand(newConformanceServer(out))
	cmd.AddCommand(newConformanceClient(out), newConformanceReference(out))
	return cmd
}
