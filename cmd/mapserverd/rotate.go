package main

import (
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd"
)

func newRotate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rotate",
		Short: "Give the map a new salt or signing key",
		Long: `Each of these works while the map is being served, with no outage, and when it
is not. See docs/keys.md.`,
		Example: `  mapserverd rotate salt --dir map
  mapserverd rotate key --dir map`,
	}
	cmd.AddCommand(
		newRotation(mapserverd.NewSalt, "salt", "Move every name to a new place in the trees",
			`A new salt undoes names that were chosen to make a proof long. Clients and
auditors need no change. If it is interrupted, the old salt stays.`,
			"The map has a new salt.\n"),
		newRotation(mapserverd.NewKey, "key", "Make the next signing key, and sign with both",
			`The map signs with both keys until "mapserverd rotate retire". Meanwhile give the
new one to clients, auditors and witnesses. If there is a next key, it stays.`,
			"The map signs with both keys. Copy its key file again. Once every client, auditor and\n"+
				"witness has the new key, listed first, run \"mapserverd rotate retire\".\n"),
		newRotation(mapserverd.RetireKey, "retire", "Delete the older of two signing keys",
			`This cannot be undone. A client that lists only the old key gets no answer from
the map from then on.`,
			"The old key is deleted, and trust packages can drop it.\n"))
	return cmd
}

func newRotation(r mapserverd.Rotation, name, short, long, done string) *cobra.Command {
	cmd := &cobra.Command{Use: name + " --dir DIR", Short: short, Long: long, Args: cli.Args(),
		Example: "  mapserverd rotate " + name + " --dir map"}
	dir := cmd.Flags().String("dir", "", dirHelp)
	clock := cli.AtFlag(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := cli.Require(cmd, "dir"); err != nil {
			return err
		}
		logger := textLogger(cmd.ErrOrStderr(), slog.LevelWarn)
		if err := mapserverd.Rotate(cmd.Context(), mapserverd.Config{Dir: *dir, Now: clock.Now, Logger: logger}, r); err != nil {
			return err
		}
		report := done
		if r != mapserverd.NewSalt {
			keys, err := mapserverd.EnsureKeys(*dir)
			if err != nil {
				return err
			}
			report += "\n    " + keysField(keys) + "\n"
		}
		_, err := fmt.Fprint(cmd.OutOrStdout(), report)
		return err
	}
	addConfigFlag(cmd)
	return cmd
}
