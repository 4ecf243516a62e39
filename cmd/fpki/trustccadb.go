package main

import (
	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/ccadb"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/textfile"
)

func newTrustCCADB(out *output) *cobra.Command {
	return &cobra.Command{
		Use:   "import-ccadb FILE",
		Short: "Turn CCADB's report of Mozilla's roots into CAs by owner",
		Long: `Print a package for "include:" with one CA for each owner in CCADB's report of
the roots that Mozilla includes. A CA has the keys of all the owner's roots that
are trusted for websites, whatever their subjects say. FILE is the CSV report
with PEM, as downloaded or as a spreadsheet has saved it.`,
		Example: `  fpki trust import-ccadb IncludedCACertificateReportPEMCSV.csv > owners.yaml`,
		Args:    cli.Args("FILE"),
		RunE: func(_ *cobra.Command, args []string) error {
			data, err := textfile.ReadRaw(args[0], ccadb.MaxSize)
			if err != nil {
				return err
			}
			report, err := ccadb.Parse(args[0], data)
			if err != nil {
				return err
			}
			if report.Legacy {
				out.warn(args[0] + " is not Unicode, and was read as Windows-1252: if an owner's name looks wrong, save it as UTF-8")
			}
			for i, owner := range report.Owners {
				report.Owners[i].Title = printable.Escape(owner.Title)
			}
			return out.show(&ownersReport{report.Owners, report.Skipped, out.warned()})
		},
	}
}

type ownersReport struct {
	CAs      []ccadb.Owner `json:"cas"`
	Skipped  int           `json:"not_for_websites"`
	Warnings []string      `json:"warnings,omitempty"`
}

// print writes YAML. A page escapes line breaks, so no text can leave its comment.
func (r *ownersReport) print(p *page) {
	p.line("# The roots that Mozilla trusts for websites, by owner. Made by")
	p.line("# \"fpki trust import-ccadb\" from a report of the Common CA Database (CCADB).")
	p.line("version: 1")
	p.line("cas:")
	for _, o := range r.CAs {
		p.line("  %q: # %s", o.Name, o.Title)
		p.line("    keys:")
		for _, root := range o.Roots {
			if root.Sunset {
				root.Label += " (Mozilla distrusts its newer certificates)"
			}
			p.line("      - %q # %s", root.Key, root.Label)
		}
	}
}
