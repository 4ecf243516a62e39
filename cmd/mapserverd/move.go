package main

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd"
)

func newMove() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "move --dir DIR [--store URL] --to URL|dir",
		Short: "Move the map between its folder and PostgreSQL",
		Long: `Move a map that is not being served to another store, which must be empty or one
that it has left. The key and the history stay, so clients notice nothing. The old
store keeps its data, but can never sign again. If a move is stopped, run it again.`,
		Example: `  mapserverd move --dir map --to postgres://fpki@db1,db2/fpki
  mapserverd move --dir map --store postgres://fpki@db1,db2/fpki --to dir`,
		Args: cli.Args(),
	}
	dir := cmd.Flags().String("dir", "", dirHelp)
	store := addStoreFlags(cmd.Flags())
	to := cmd.Flags().String("to", "", "move the data to `URL|dir`: a database, or with the word \"dir\" the map's folder (required)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := cli.Require(cmd, "dir", "to"); err != nil {
			return err
		}
		if err := store.check(cmd.Flags()); err != nil {
			return cli.Usagef(cmd, "%w", err)
		}
		next := "with that URL as --store"
		if *to == "dir" {
			*to, next = "", "without --store"
		}
		revision, err := mapserverd.Move(cmd.Context(), mapserverd.Config{
			Dir: *dir, Store: store.url, RequireStandby: store.requireStandby,
			Logger: textLogger(cmd.ErrOrStderr(), slog.LevelInfo),
		}, *to)
		if errors.Is(err, mapserverd.ErrLocked) {
			return fmt.Errorf("%w: stop the writer and its standbys before a move", err)
		} else if err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Moved revision %d. Serve the map %s.\n", revision, next)
		return err
	}
	addConfigFlag(cmd)
	return cmd
}
