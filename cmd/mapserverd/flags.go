package main

import (
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
)

// mapFlags are the flags of each command that opens a map.
type mapFlags struct {
	dir     string
	store   *storeFlags
	front   bool // for serve
	roots   *cli.Roots
	clock   *cli.Clock
	names   []string
	shard   string
	cacheMB uint32
}

const (
	dirHelp    = "the map's folder, a `DIR` (required)"
	newDirHelp = "the map's folder, a `DIR` that is made on first use (required)"
)

func addMapFlags(cmd *cobra.Command) *mapFlags {
	f, flags := new(mapFlags), cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.dir, "dir", "", newDirHelp)
	f.store = addStoreFlags(flags)
	f.roots = cli.RootsFlag(flags, "support the CAs in this `FILE` from now on; may be repeated (default for a new map: Mozilla's)")
	flags.StringSliceVar(&f.names, "names", nil, "cover each `SUFFIX,...` from now on (default for a new map: \"*\", all public names)")
	flags.StringVar(&f.shard, "shard", "", "cover only part `I/N` of those names from now on (default for a new map: 1/1, all)")
	f.clock = cli.AtFlag(flags)
	flags.Uint32Var(&f.cacheMB, "cache-mb", 512, "give the store `N` megabytes of memory")
	return f
}

func (f *mapFlags) config(cmd *cobra.Command, level slog.Level) (mapserverd.Config, error) {
	if err := f.store.check(cmd.Flags()); err != nil {
		return mapserverd.Config{}, cli.Usagef(cmd, "%w", err)
	}
	if err := cli.Require(cmd, "dir"); err != nil && !f.front {
		return mapserverd.Config{}, err
	}
	// An unset shell variable must not turn a map for a few names into one for all.
	if err := cli.NotEmpty(cmd, "names"); err != nil {
		return mapserverd.Config{}, err
	}
	for _, name := range f.names {
		if name = strings.TrimSpace(name); name == "*" {
			continue
		}
		if base, wildcard := names.CutWildcard(name); wildcard {
			return mapserverd.Config{}, cli.Usagef(cmd, "--names: write %q, which covers all names below it", base)
		}
		if _, err := names.Typed(name); err != nil {
			return mapserverd.Config{}, cli.Usagef(cmd, "--names: %w", err)
		}
	}
	var shard wire.Shard
	if cmd.Flags().Changed("shard") {
		var err error
		if shard, err = wire.ParseShard(f.shard); err != nil {
			return mapserverd.Config{}, cli.Usagef(cmd, "--shard: %w", err)
		}
	}
	if f.cacheMB == 0 { // which Config takes for the default
		return mapserverd.Config{}, cli.Usagef(cmd, "--cache-mb must be 1 or more")
	}
	limitMemory(cmd.Context(), int64(f.cacheMB)<<20)
	return mapserverd.Config{
		Dir: f.dir, Roots: f.roots.Certificates(), Names: f.names, Shard: mapserverd.Shard(shard), Now: f.clock.Now, CacheSize: int64(f.cacheMB) << 20,
		Store: f.store.url, RequireStandby: f.store.requireStandby,
		Logger: textLogger(cmd.ErrOrStderr(), level),
	}, nil
}
