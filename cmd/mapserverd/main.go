// Command mapserverd runs a map: a server that proves which certificates exist for
// a name. Run "mapserverd --help", or see docs/running-a-map.md.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
)

func main() { os.Exit(cli.Main(newRoot())) }

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "mapserverd",
		Short: "Run a map of certificates",
		Long: `A map proves to fpki's clients which certificates exist for a name.
It lives in one folder, which is made on first use.

Exit codes: 0 done, 1 verify found a mismatch, 2 bad usage or input, 130 interrupted.`,
		Example: `  mapserverd import --dir map --roots corp-root.pem certs/
  mapserverd serve --dir map`,
	}
	root.AddCommand(newImport(), newServe(), newKey(), newRotate(), newBackup(), newRestore(), newVerify(), newMove())
	return root
}
