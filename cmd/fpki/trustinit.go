package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/internal/yamlfile"
	"github.com/fpki-go/fpki/trustpkg"
)

// draftLimit is how many of a CA's certificates are read in search of a live one.
const draftLimit = 500

func newTrustInit(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init NAME",
		Short: "Write a first package from what a map shows for a name",
		Long: `Write a package, in report-only, that allows the CAs which have live certificates
for a name or its wildcard. The CA of a rogue certificate in the map is listed
too, so read the file before you rely on it. No file is ever overwritten.

Name the map with --trust, on a file with the "maps:" block that mapserverd
prints, or with --map-key and --map-url or --map-dns.`,
		Example: `  fpki trust init --trust maps.yaml example.com
  fpki trust init --map-key "$(mapserverd key --dir map)" --map-url https://map.example.net example.com`,
		Args: cli.Args("NAME"),
	}
	s, flags := &survey{client: newClient(cmd, out), limit: draftLimit}, cmd.Flags()
	flags.Lookup("trust").Usage = "take the maps from this `FILE`: a package, or only a \"maps:\" block"
	hide(cmd, "trust-key")
	var given trustpkg.Map
	flags.StringArrayVar(&given.Keys, "map-key", nil, "the map's `KEY`, as \"mapserverd key\" prints it; may be repeated")
	flags.StringVar(&given.URL, "map-url", "", "the map's `URL`")
	flags.StringVar(&given.DNS, "map-dns", "", "the map's DNS `ZONE`")
	path := flags.String("out", "trust.yaml", "write this `FILE`, which must not exist")
	replyTimeoutFlag(cmd, &s.timeout)
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error { return s.loadMaps(cmd, given) }
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := cli.Require(cmd, "out"); err != nil {
			return err
		}
		if err := s.aim(cmd, args[0]); err != nil {
			return err
		}
		return s.writeDraft(cmd.Context(), *path)
	}
	return cmd
}

// loadMaps stands in for load, for a user who has no package yet.
func (c *client) loadMaps(cmd *cobra.Command, given trustpkg.Map) (err error) {
	if err := cli.NotEmpty(cmd, "resolver", "cache"); err != nil {
		return err
	}
	hasKey, hasWay := len(given.Keys) > 0, given.URL != "" || given.DNS != ""
	switch {
	case len(*c.trustKeys) > 0:
		return cli.Usagef(cmd, `a signed package cannot name the maps here: copy its "maps:" block to a file for --trust`)
	case c.path != "" && !hasKey && !hasWay:
		if c.pkg, err = readMapsBlock(c.path); err != nil {
			return err
		}
	case c.path == "" && hasKey && hasWay:
		c.pkg = &trustpkg.Package{Maps: map[string]trustpkg.Map{"main": given}}
	default:
		return cli.Usagef(cmd, "name the map either with --trust, or with --map-key and --map-url or --map-dns")
	}
	c.trust, err = c.pkg.Compile()
	return err
}

// readMapsBlock reads a package that may lack its version, as mapserverd's block does.
func readMapsBlock(path string) (*trustpkg.Package, error) {
	text, err := textfile.Read(path, yamlfile.MaxSize)
	if err != nil {
		return nil, err
	}
	// The version goes last, so that errors name the file's own lines.
	versioned := fmt.Appendf(nil, "%s\nversion: 1\n", text)
	if top, err := yamlfile.Parse(path, versioned); err == nil {
		fields := 0
		for range top.Entries() {
			fields++
		}
		if fields == 2 && top.Err() == nil {
			text = versioned
		}
	}
	return trustpkg.Parse(path, text)
}

func (s *survey) writeDraft(ctx context.Context, path string) error {
	reports, err := s.run(ctx)
	if err != nil {
		return err
	}
	d := &draft{Name: s.name, File: path, CAs: []draftCA{}, servers: s.mapsFor(s.name), source: s.pkg, dns: s.dns}
	if !d.fill(reports, s.out.warn) {
		return cli.Exit(cli.Unreachable, fmt.Errorf("no map gave a full answer about %s, so nothing was written", s.name))
	}
	var p page
	d.writeYAML(&p)
	if _, err := trustpkg.Parse(path, p.text.Bytes()); err != nil {
		return fmt.Errorf("the package would not load, so nothing was written: %w", err)
	}
	if err := createFile(path, p.text.String(), 0o644); errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists and is left as it is: name another file with --out", path)
	} else if err != nil {
		return err
	}
	d.Warnings = s.out.warned()
	return s.out.show(d)
}

// createFile writes a file that must not exist, and leaves none if it fails.
func createFile(path, text string, perm fs.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
