package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/trustpkg"
)

func newTrustVerify(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify --trust-key KEY FILE",
		Short: "Check the signature and the expiry of a signed package",
		Long: `Check a signed package as a client would. The exit code is 1 if the signature
does not verify or the package has expired.`,
		Example: "  fpki trust verify --trust-key trust.key.pub trust.signed",
		Args:    cli.Args("FILE"),
	}
	given, clock := trustKeyFlag(cmd), cli.AtFlag(cmd.Flags())
	cmd.Flag("trust-key").Usage += " (required)"
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "trust-key"); err != nil {
			return err
		}
		_, trust, err := loadTrust(args[0], *given)
		if err == nil {
			err = trust.Signed().CheckExpiry(clock.Now())
		}
		switch {
		case errors.Is(err, trustpkg.ErrSignature), errors.Is(err, trustpkg.ErrExpired):
			return cli.Exit(cli.Refused, err)
		case err != nil:
			return err
		}
		s := trust.Signed()
		return out.show(releaseReport{File: args[0], Serial: s.Serial, Expires: s.Expires, SignedBy: s.SignedBy})
	}
	return cmd
}

// A releaseReport describes a signed package.
type releaseReport struct {
	File     string    `json:"file"`
	Serial   uint64    `json:"serial"`
	Expires  time.Time `json:"expires"`
	SignedBy []string  `json:"signed_by"`
}

func (r releaseReport) print(p *page) {
	p.field("file", "%s", r.File)
	p.field("serial", "%d", r.Serial)
	p.field("expires", "%s", stamp(r.Expires))
	for _, key := range r.SignedBy {
		p.field("signed by", "%s", key)
	}
}

func trustKeyFlag(cmd *cobra.Command) *[]string {
	return cmd.Flags().StringArray("trust-key", nil, "want the package signed by this `KEY|FILE`, a public key or a file of them; may be repeated")
}

// loadTrust reads a package, which must be signed if and only if --trust-key was given.
func loadTrust(path string, given []string) (pkg *trustpkg.Package, trust *trustpkg.Trust, err error) {
	keys, err := publisherKeys(given)
	switch {
	case err != nil:
		return nil, nil, fmt.Errorf("--trust-key: %w", err)
	case len(given) > 0:
		pkg, err = trustpkg.LoadSigned(path, keys...)
	default:
		pkg, err = trustpkg.Load(path)
	}
	if errors.Is(err, trustpkg.ErrNeedsKey) {
		return nil, nil, fmt.Errorf("%w: name its publisher's key with --trust-key", err)
	} else if err != nil {
		return nil, nil, err
	}
	trust, err = pkg.Compile()
	return pkg, trust, err
}

// publisherKeys takes keys, and files with a key on each line.
func publisherKeys(given []string) (keys []string, _ error) {
	for _, value := range given {
		if value == "" {
			return nil, errors.New("it is empty")
		}
		if strings.Count(value, "+") >= 2 { // name+hash+key
			keys = append(keys, value)
			continue
		}
		text, err := textfile.Read(value, maxKeyFile)
		if err != nil {
			return nil, err
		}
		if strings.Contains(string(text), "PRIVATE") {
			return nil, fmt.Errorf("%s holds a private key: want the public one, which keygen wrote to a .pub file", value)
		}
		keys = append(keys, keyLines(text)...)
	}
	return keys, nil
}
