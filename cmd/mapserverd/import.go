package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd"
)

func newImport() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import --dir DIR FILE...",
		Short: "File the certificates in files and folders",
		Long: `File certificates in a map that is not being served.

It reads PEM and DER, get-entries replies and their JSON Lines, static-ct logs, and
folders of these, gzipped or not. A leaf's intermediates may be in any of the files.
A certificate that the map cannot use is counted and skipped. If a file cannot be
read, nothing is imported.`,
		Example: `  mapserverd import --dir map fullchain.pem
  mapserverd import --dir map --roots corp-root.pem --names corp.internal certs/
  mapserverd import --dir replay --at 2025-01-15T00:00:00Z entries.jsonl`,
		Args: cli.Args("FILE..."),
	}
	flags := addMapFlags(cmd)
	verbose := cmd.Flags().BoolP("verbose", "v", false, "say where each skipped certificate is, and why")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		level, bar := slog.LevelWarn, progressBar{to: cmd.ErrOrStderr(), width: cli.TerminalWidth(cmd.ErrOrStderr())}
		if *verbose {
			level, bar.width = slog.LevelDebug, 0
		}
		config, err := flags.config(cmd, level)
		if err != nil {
			return err
		}
		bar.start()
		counts, err := mapserverd.Import(cmd.Context(), config, paths, bar.show)
		bar.clear()
		if err == nil || counts.Added+counts.Extended > 0 {
			printCounts(cmd.OutOrStdout(), counts)
		}
		switch {
		case errors.Is(err, mapserverd.ErrLocked):
			return fmt.Errorf(`%w: stop "mapserverd serve" before an import`, err)
		case err == nil && !*verbose && counts.TotalSkipped() > 0 && counts.Added+counts.Extended+counts.Duplicate == 0:
			fmt.Fprintln(cmd.ErrOrStderr(), "Nothing was filed. --verbose tells why for each certificate; see also --roots, --names and --at.")
		}
		return err
	}
	return cmd
}

func printCounts(w io.Writer, c mapserverd.Counts) {
	fmt.Fprintf(w, "%d added, %d duplicate, %d skipped\n", c.Added, c.Duplicate+c.Extended, c.TotalSkipped())
	detail := func(n int, what string) {
		if n > 0 {
			fmt.Fprintf(w, "%8d %s\n", n, what)
		}
	}
	detail(c.Extended, "duplicate, with a chain that is new to the map")
	mostFirst := func(a, b string) int { return cmp.Or(c.Skipped[b]-c.Skipped[a], cmp.Compare(a, b)) }
	for _, cause := range slices.SortedFunc(maps.Keys(c.Skipped), mostFirst) {
		detail(c.Skipped[cause], "skipped: "+cause)
	}
	detail(c.CRLs, "passed over: CRL, which the map does not file")
	detail(c.OtherFiles, "passed over: file of another kind")
}
