package main

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/mapserverd"
)

func newRestore() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore --dir DIR FILE",
		Short: "Make a map from a backup, with a new key",
		Long: `Make a map in an empty folder from the backup in FILE, or on standard input for "-".
It may be gzipped. If the restore fails, the folder holds no map.

The map gets a new key, which clients need in their trust package. The old key may
have signed revisions after the backup, and must never sign them again.`,
		Example: "  mapserverd restore --dir map map.backup",
		Args:    cli.Args("FILE"),
	}
	dir := cmd.Flags().String("dir", "", "the new map's folder, a `DIR` that is empty or not there yet (required)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "dir"); err != nil {
			return err
		}
		in, name := cmd.InOrStdin(), "standard input"
		if args[0] != "-" {
			f, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer f.Close()
			in, name = f, args[0]
		}
		in, err := unzipped(in)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		restored, err := mapserverd.Restore(cmd.Context(), mapserverd.Config{Dir: *dir}, in)
		if errors.Is(err, mapserverd.ErrBadBackup) {
			return fmt.Errorf("%s: %w", name, err)
		} else if err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), `Restored revision %d of %s. The map has a new key:

  %s

1. Add it to this map's "keys" in each trust package. Until then clients take no answer from it.
2. Submit again the certificates, revocations and policies that came after that time.
   The map reads its logs again by itself.
`, restored.Revision, restored.Signed.Format(time.RFC3339), restored.VerifierKey)
		return err
	}
	addConfigFlag(cmd)
	return cmd
}

// unzipped returns what r holds, whether or not it is gzipped.
func unzipped(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	start, err := in.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(start) != "\x1f\x8b" {
		return in, nil
	}
	z, err := gzip.NewReader(in)
	if err != nil {
		return nil, badGzip(err)
	}
	return gunzipper{z}, nil
}

// A gunzipper blames the backup for a damaged stream.
type gunzipper struct{ z *gzip.Reader }

func (g gunzipper) Read(p []byte) (int, error) {
	n, err := g.z.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = badGzip(err)
	}
	return n, err
}

func badGzip(err error) error {
	return fmt.Errorf("%w: its gzip data is damaged or cut short: %s", mapserverd.ErrBadBackup, err.Error())
}
