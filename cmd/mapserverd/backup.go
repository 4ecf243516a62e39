package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/format"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/mapserverd"
)

func newBackup() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup --dir DIR FILE",
		Short: "Write a backup of the map",
		Long: `Write one whole revision of the map to FILE, or to standard output for "-".
It works while the map is being served, and when it is not. FILE is replaced only
by a complete backup. The signing key is not in it.`,
		Example: `  mapserverd backup --dir map map.backup
  mapserverd backup --dir map - | gzip > map.backup.gz`,
		Args: cli.Args("FILE"),
	}
	dir := cmd.Flags().String("dir", "", dirHelp)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "dir"); err != nil {
			return err
		}
		write := func(w io.Writer) error { return mapserverd.Backup(cmd.Context(), mapserverd.Config{Dir: *dir}, w) }
		if args[0] == "-" {
			if cli.IsTerminal(cmd.OutOrStdout()) {
				return cli.Usagef(cmd, "a backup is not text: send it to a file or a pipe")
			}
			return write(cmd.OutOrStdout())
		}
		if err := checkReplaceable(args[0]); err != nil {
			return err
		}
		if err := replaceFile(args[0], write); err != nil {
			return err
		}
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. The signing key is not in it.\n", printable.Escape(args[0]))
		return err
	}
	addConfigFlag(cmd)
	return cmd
}

// checkReplaceable keeps a slip from replacing a key, a device or any other file, and
// leaves a later release's backup alone.
func checkReplaceable(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return nil // making the file will tell
	}
	if info.Mode().IsRegular() {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		first, err := io.ReadAll(io.LimitReader(f, 64))
		if err != nil || len(first) == 0 {
			return err
		}
		if _, err := format.Backup.Cut(string(first)); err == nil {
			return nil
		} else if !errors.Is(err, format.ErrOther) {
			return fmt.Errorf("%s is left alone: %w", path, err)
		}
	}
	return fmt.Errorf("%s exists and is not a backup, so it is left alone", path)
}

func replaceFile(path string, write func(io.Writer) error) error {
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".partial-")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err)) // less the temporary name
	}
	defer os.Remove(f.Name())
	if err := errors.Join(write(f), f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	return atomicfile.SyncDir(filepath.Dir(path))
}
