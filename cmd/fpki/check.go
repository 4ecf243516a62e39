package main

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/names"
)

func newCheck(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check --trust FILE NAME CHAIN.pem",
		Short: "Give the verdict on a chain, without connecting",
		Long: `Give the verdict that a server would get if it presented this chain for NAME.
The file holds the certificate and its intermediates, in any order.`,
		Example: `  fpki check --trust trust.yaml api.example.com fullchain.pem
  fpki check --trust trust.yaml --at 2025-01-15T00:00:00Z --json example.com old.pem`,
		Args: cli.Args("NAME", "CHAIN.pem"),
	}
	c, certifiers := newClient(cmd, out), certifiersFlag(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		name, err := hostName(args[0])
		if err != nil {
			return err
		}
		chain, err := readChainFor(name, args[1])
		if err != nil {
			return err
		}
		var report verdictReport
		err = c.withVerifier(func(v *fpkitls.Verifier) error {
			verdict, err := v.CheckChain(cmd.Context(), name, chain)
			if verdict.Outcome == "" {
				return err
			}
			if report = c.report(verdict, name, chain); *certifiers {
				c.addCertifiers(cmd.Context(), v, &report, chain[0])
			}
			return nil
		})
		if err != nil {
			return err
		}
		report.Warnings = out.warned()
		if err := out.show(&report); err != nil {
			return err
		}
		return report.exit()
	}
	return cmd
}

// hostName returns the plain spelling of a name, and an IP address as it is.
func hostName(text string) (string, error) {
	name, err := names.Typed(text)
	if errors.Is(err, names.ErrIP) {
		return strings.Trim(text, "[]"), nil
	}
	return name, err
}

// readChainFor returns a file's certificates with the one for a name first. If
// none is for the name it is the file's leaf, so that the verdict can say so.
func readChainFor(name, path string) ([]*x509.Certificate, error) {
	file, err := certfile.Read(path)
	if err != nil {
		return nil, err
	}
	all, err := file.Certificates()
	if err != nil {
		return nil, err
	}
	leaves := slices.DeleteFunc(slices.Clone(all), func(c *x509.Certificate) bool { return c.VerifyHostname(name) != nil })
	if final := slices.DeleteFunc(slices.Clone(leaves), isPrecert); len(final) > 0 {
		leaves = final
	}
	switch len(leaves) {
	case 0:
		return file.Chain()
	case 1:
		return append(leaves, slices.DeleteFunc(all, leaves[0].Equal)...), nil
	}
	return nil, fmt.Errorf("%s: %d certificates are for %s, such as serials %x and %x: keep one, with its intermediates",
		path, len(leaves), name, leaves[0].SerialNumber, leaves[1].SerialNumber)
}

func isPrecert(c *x509.Certificate) bool { return (&certs.Leaf{Certificate: c}).IsPrecert() }
