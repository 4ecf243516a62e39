// Command fpki checks certificates against a trust package and its maps. Run
// "fpki demo" to see it work, and "fpki --help" for the commands.
//
// Each command is a file with a constructor that newRoot lists. It gets the shared
// flags, the trust package and a Verifier from a client, and writes through an output.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
)

func main() {
	out := newOutput(os.Stdout, os.Stderr, os.Args[1:])
	os.Exit(out.finish(cli.Main(newRoot(out))))
}

func newRoot(out *output) *cobra.Command {
	root := &cobra.Command{
		Use:   "fpki",
		Short: "Refuse certificates that conflict with the CAs you trust most",
		Long: `fpki refuses a certificate that is revoked, or that conflicts with what a highly
trusted CA has certified. A trust package names those CAs, and the maps that
prove what exists for a name.

Exit codes: 0 accepted or done, 1 refused, 2 bad usage or input, 3 a server or
the maps could not be reached.`,
		Example: `  fpki demo
  fpki get --trust trust.yaml https://api.example.com/`,
	}
	out.attach(root)
	root.AddCommand(newGet(out), newCheck(out), newLookup(out), newSubmit(out), newRevoke(out), newStaple(out), newCache(out),
		newDemo(out), newTrust(out), newPolicy(out), newAudit(out), newEvidence(out), newWatch(out), newConformance(out))
	return root
}
