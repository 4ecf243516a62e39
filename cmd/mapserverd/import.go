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
		Short: "File the certificates and CRLs in files and folders",
		Long: `File certificates and CRLs in a map that is not being served.

It reads PEM and DER, get-entries replies and their JSON Lines, static-ct logs, and
folders of these, gzipped or not. A leaf's intermediates may be in any of the files.
A CRL may come before its certificates or after them, in this import or another.
What the map cannot use is counted and skipped. If a file cannot be read, nothing
is imported.`,
		Example: `  mapserverd import --dir map fullchain.pem
  mapserverd import --dir map --roots corp-root.pem --names corp.internal certs/
  mapserverd import --dir replay --at 2025-01-15T00:00:00Z entries.jsonl`,
		Args: cli.Args("FILE..."),
	}
	flags := addMapFlags(cmd)
	verbose := cmd.Flags().BoolP("verbose", "v", false, "say where each skipped certificate, CRL or file is, and why")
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
		if err == nil || counts.Added+counts.Extended+counts.CRLs.Total() > 0 {
			printCounts(cmd.OutOrStdout(), counts)
		}
		switch {
		case errors.Is(err, mapserverd.ErrLocked):
			return fmt.Errorf(`%w: stop "mapserverd serve" before an import`, err)
		case err == nil && !*verbose && allSkipped(counts):
			fmt.Fprintln(cmd.ErrOrStderr(), "Nothing was filed. --verbose tells why for each one; see also --roots, --names, --shard and --at.")
		}
		return err
	}
	addConfigFlag(cmd)
	return cmd
}

func allSkipped(c mapserverd.ImportCounts) bool {
	return c.TotalSkipped()+c.CRLs.TotalSkipped() > 0 && c.Added+c.Extended+c.Duplicate == 0 && c.CRLs.Total() == c.CRLs.TotalSkipped()
}

func printCounts(w io.Writer, c mapserverd.ImportCounts) {
	fmt.Fprintf(w, "%d added, %d duplicate, %d skipped", c.Added, c.Duplicate+c.Extended, c.TotalSkipped())
	if l := c.CRLs; l.Total() > 0 {
		fmt.Fprintf(w, "; CRLs: %d added, %d duplicate, %d waiting, %d skipped", l.Added, l.Duplicate, l.Waiting, l.TotalSkipped())
	}
	fmt.Fprintln(w)
	detail := func(n int, what string) {
		if n > 0 {
			fmt.Fprintf(w, "%8d %s\n", n, what)
		}
	}
	detail(c.Extended, "duplicate, with a chain that is new to the map")
	causes := func(skipped map[string]int, prefix string) {
		mostFirst := func(a, b string) int { return cmp.Or(skipped[b]-skipped[a], cmp.Compare(a, b)) }
		for _, cause := range slices.SortedFunc(maps.Keys(skipped), mostFirst) {
			detail(skipped[cause], prefix+cause)
		}
	}
	causes(c.Skipped, "skipped: ")
	detail(c.Listed, "newly revoked by a CRL")
	detail(c.CRLs.Waiting, "CRL waiting: the map has no certificate from its issuer")
	causes(c.CRLs.Skipped, "CRL skipped: ")
	detail(c.OtherFiles, "passed over: file of another kind")
}
