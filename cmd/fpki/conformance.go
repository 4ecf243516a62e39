package main

import "github.com/spf13/cobra"

func newConformance(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "conformance",
		Short: "Test another implementation of the client or the map",
		Example: `  fpki conformance client -- ./my-client
  fpki conformance server --map-key "$(mapserverd key --dir map)" --map-url http://127.0.0.1:8080`,
	}
	cmd.AddCommand(newConformanceServer(out), newConformanceClient(out), newConformanceReference(out))
	return cmd
}
