package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/signedpkg"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/internal/yamlfile"
	"github.com/fpki-go/fpki/trustpkg"
)

func newTrustSign(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sign --key FILE --serial N --expires WHEN --out FILE TRUST.yaml",
		Short: "Sign a release of a trust package",
		Long: `Write a signed package that holds all that TRUST.yaml names and includes.
Clients take it only if its serial is above the last that they have seen, and
verify nothing with it after it expires.`,
		Example: "  fpki trust sign --key trust.key --serial 7 --expires 30d --out trust.signed trust.yaml",
		Args:    cli.Args("TRUST.yaml"),
	}
	flags := cmd.Flags()
	keys := flags.StringArray("key", nil, "sign with the private key in this `FILE` (required); give it twice during a rotation")
	serial := flags.String("serial", "", "the release's number, `N` (required)")
	expires := flags.String("expires", "", "`WHEN` it expires: a duration such as 30d, a date in UTC, or RFC 3339 (required)")
	path := flags.String("out", "", "write the signed package to this `FILE` (required)")
	clock := cli.AtFlag(flags)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if err := cli.Require(cmd, "key", "serial", "expires", "out"); err != nil {
			return err
		}
		r := releaseReport{File: *path}
		if r.Serial, err = strconv.ParseUint(*serial, 10, 64); err != nil {
			return cli.Usagef(cmd, "--serial: want a whole number that is 0 or more, not %q", *serial)
		}
		if r.Expires, err = parseExpiry(*expires, clock.Now()); err != nil {
			return cli.Usagef(cmd, "--expires: %v", err)
		}
		var signers []note.Signer
		for _, key := range *keys {
			signer, err := readSigningKey(out, key)
			if err != nil {
				return err
			}
			signers, r.SignedBy = append(signers, signer), append(r.SignedBy, fmt.Sprintf("%s+%08x", signer.Name(), signer.KeyHash()))
		}
		if err := writeRelease(args[0], r, signers); err != nil {
			return err
		}
		return out.show(r)
	}
	return cmd
}

func writeRelease(source string, r releaseReport, signers []note.Signer) error {
	pkg, err := trustpkg.Load(source)
	if errors.Is(err, trustpkg.ErrNeedsKey) {
		return fmt.Errorf("%s is signed already: sign the file that it was made from", source)
	} else if err != nil {
		return err
	}
	file, err := pkg.Sign(r.Serial, r.Expires, signers...)
	if err != nil {
		return err
	}
	if err := checkReplaceable(r, file); err != nil {
		return err
	}
	return atomicfile.Write(r.File, file, 0o644)
}

// checkReplaceable lets a release replace only one that it follows, or one too damaged
// to tell. It checks no signature, as the old file may be from a key that is gone.
func checkReplaceable(r releaseReport, file []byte) error {
	old, err := textfile.ReadRaw(r.File, trustpkg.MaxSize)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(old) == 0 {
		return nil
	} else if err != nil {
		return err
	}
	old = signedpkg.Clean(old)
	if !signedpkg.Is(old) { // such as the source or the key
		return fmt.Errorf("%s exists and is not a signed package: name another file with --out", r.File)
	}
	if version := signedpkg.VersionOf(old); version > signedpkg.Version {
		return fmt.Errorf("%s is a signed package of version %d, and this program writes version %d: %w",
			r.File, version, signedpkg.Version, trustpkg.ErrNewerFormat)
	}
	if last, ok := signedpkg.SerialOf(string(old)); ok && r.Serial <= last && signedpkg.TextOf(old) != signedpkg.TextOf(file) {
		return fmt.Errorf("%s has serial %d, and clients that have seen it take only a higher one: raise --serial, "+
			"or remove the file if it was never published", r.File, last)
	}
	return nil
}

func parseExpiry(text string, now time.Time) (time.Time, error) {
	at, err := time.Parse(time.RFC3339, text)
	if d, ok := yamlfile.ParseDuration(text); ok {
		at = now.Add(d)
	} else if err != nil {
		if at, err = time.Parse(time.DateOnly, text); err != nil {
			return at, fmt.Errorf("want a duration such as 30d, a date such as 2030-01-31, or RFC 3339, not %q", text)
		}
	}
	if at = at.UTC().Truncate(time.Second); !at.After(now) {
		return at, fmt.Errorf("%s is not in the future", stamp(at))
	}
	return at, nil
}

func newTrustSchema(out *output) *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the JSON Schema of a trust package, for editors",
		Example: "  fpki trust schema > trust.schema.json",
		Args:    cli.Args(),
		RunE: func(*cobra.Command, []string) error {
			_, err := io.WriteString(out.stdout, trustpkg.Schema())
			return err
		},
	}
}
