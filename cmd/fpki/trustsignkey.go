package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/textfile"
)

// A publisher's key file is this header with a version, and a signed-note key.
const (
	signingKeyHeader  = "fpki trust key "
	signingKeyVersion = 1
	maxKeyFile        = 64 << 10
)

func newTrustKeygen(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keygen --out FILE NAME",
		Short: "Make a key to sign a trust package with",
		Long: `Write a private key to FILE, which only you can read, and its public key to
FILE.pub and standard output. NAME shows in signatures. Use a key for one package
only: a client takes whatever that key has signed for a release of its package.`,
		Example: "  fpki trust keygen --out trust.key example.com/trust",
		Args:    cli.Args("NAME"),
	}
	path := cmd.Flags().String("out", "", "write the private key to this new `FILE` (required)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "out"); err != nil {
			return err
		}
		private, public, err := note.GenerateKey(rand.Reader, args[0])
		if err != nil {
			return err
		}
		if _, err := note.NewSigner(private); err != nil || !printable.Is(args[0]) || strings.Contains(args[0], "PRIVATE") {
			return cli.Usagef(cmd, "%q cannot name a key: want a name without spaces or +, such as example.com/trust", args[0])
		}
		if err := createKeyFile(*path, fmt.Sprintf("%s%d\n%s\n", signingKeyHeader, signingKeyVersion, private), 0o600); err != nil {
			return err
		}
		if err := createKeyFile(*path+".pub", public+"\n", 0o644); err != nil {
			return errors.Join(err, os.Remove(*path))
		}
		return out.show(publicKeyReport{public})
	}
	return cmd
}

type publicKeyReport struct {
	Key string `json:"key"`
}

func (r publicKeyReport) print(p *page) { p.line("%s", r.Key) }

func createKeyFile(path, text string, perm fs.FileMode) error {
	err := createFile(path, text, perm)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and a key is never written over a file", path)
	}
	return err
}

// keyLines returns the lines of a key file, less comments and empty ones.
func keyLines(text []byte) (lines []string) {
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); line != "" && !strings.HasPrefix(line, "#") {
			lines = append(lines, line)
		}
	}
	return lines
}

// readSigningKey quotes nothing of the file in its errors, as that is a secret.
func readSigningKey(out *output, path string) (note.Signer, error) {
	data, err := textfile.Read(path, maxKeyFile)
	if err != nil {
		return nil, err
	}
	header, private, _ := strings.Cut(strings.Join(keyLines(data), "\n"), "\n")
	number, ours := strings.CutPrefix(header, signingKeyHeader)
	switch version, err := strconv.Atoi(number); {
	case !ours || err != nil:
		return nil, fmt.Errorf(`%s: this is not a private key from "fpki trust keygen"`, path)
	case version != signingKeyVersion:
		return nil, fmt.Errorf("%s: the key file has version %d, and this program reads version %d", path, version, signingKeyVersion)
	}
	signer, err := note.NewSigner(private)
	if err != nil {
		return nil, fmt.Errorf("%s: the key is damaged", path)
	}
	if info, err := os.Stat(path); err == nil && runtime.GOOS != "windows" && info.Mode().IsRegular() && info.Mode().Perm()&0o044 != 0 {
		out.warn(path + " can be read by others: chmod 600 it")
	}
	return signer, nil
}
