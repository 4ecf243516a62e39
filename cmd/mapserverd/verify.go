package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd"
)

func newVerify() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify --dir DIR",
		Short: "Rebuild the map's root from its certificates, and compare",
		Long: `Rebuild the root from the stored certificates and statements alone, compare it with
the signed head, and read each stored tree and list against it. Exit code 1 means
a mismatch.

It works while the map is being served. It needs about the map's size in free disk
space, and twice that beside a server.`,
		Example: "  mapserverd verify --dir map",
		Args:    cli.Args(),
	}
	dir := cmd.Flags().String("dir", "", dirHelp)
	scratch := cmd.Flags().String("scratch", "", "keep temporary files under `DIR` (default: the map's folder)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := cli.Require(cmd, "dir"); err != nil {
			return err
		}
		v, err := mapserverd.Verify(cmd.Context(), mapserverd.Config{Dir: *dir}, *scratch)
		if errors.Is(err, mapserverd.ErrMismatch) {
			return cli.Exit(cli.Refused, fmt.Errorf("%s: %w", *dir, err))
		} else if err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Revision %d is sound. Certificates: %d, statements: %d, entries: %d, root: %x\n",
			v.Revision, v.Certificates, v.Statements, v.Entries, v.Root)
		return err
	}
	addConfigFlag(cmd)
	return cmd
}
