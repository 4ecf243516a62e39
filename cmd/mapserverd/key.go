package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd"
)

func newKey() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:   "key --dir DIR",
		Short: "Print the map's verifier key",
		Long: `Print the public key that clients list under "keys" in their trust package.
It works while the map is being served. A new folder gets a new key.`,
		Example: "  mapserverd key --dir map",
		Args:    cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cli.Require(cmd, "dir"); err != nil {
				return err
			}
			key, err := mapserverd.Key(dir)
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), key)
			}
			return err
		},
	}
	dirFlag(cmd, &dir)
	addConfigFlag(cmd)
	return cmd
}
