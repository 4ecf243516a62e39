package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd"
)

func newKey() *cobra.Command {
	var dir string
	var all bool
	cmd := &cobra.Command{
		Use:   "key --dir DIR",
		Short: "Print the map's verifier key",
		Long: `Print the public key that clients list under "keys" in their trust package.
It works while the map is being served. A new folder gets a new key.
While the map signs with two keys, this is the newer.`,
		Example: "  mapserverd key --dir map",
		Args:    cli.Args(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cli.Require(cmd, "dir"); err != nil {
				return err
			}
			_, missing := os.Stat(filepath.Join(dir, "key"))
			keys, err := mapserverd.EnsureKeys(dir)
			if err != nil {
				return err
			}
			// A mistyped folder must not pass for the map. A script may well want a new one.
			if missing != nil && cli.IsTerminal(cmd.ErrOrStderr()) {
				fmt.Fprintf(cmd.ErrOrStderr(), "There was no map in %q, so this is a new key.\n", dir)
			}
			if !all {
				keys = keys[len(keys)-1:]
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), strings.Join(keys, "\n"))
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", newDirHelp)
	cmd.Flags().BoolVar(&all, "all", false, "print each key that signs, one on a line, the older first")
	addConfigFlag(cmd)
	return cmd
}
