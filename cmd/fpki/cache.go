package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/cache"
	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/names"
)

func newCache(out *output) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cache --cache DIR [NAME]",
		Short: "Show what a client remembers, or forget a name",
		Long: `Show the memory in a cache folder: all of it, or that of NAME and its ancestors,
which is what a verdict on NAME reads. The exit code is 2 if any of it is damaged.`,
		Example: `  fpki cache --cache ~/.cache/fpki
  fpki cache forget --cache ~/.cache/fpki api.example.com`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			return cli.Args("NAME")(cmd, args)
		},
	}
	flags := cmd.PersistentFlags()
	flags.String("cache", "", "the `DIR` in which a client keeps its memory (required)")
	// Scripts pass the same flags to every command.
	for _, name := range []string{"trust", "trust-key", "roots", "resolver"} {
		flags.String(name, "", "")
		flags.Lookup(name).Hidden = true
	}
	clock := cli.AtFlag(flags)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withCache(cmd, args, func(dir, name string, held []string) error {
			report := memoryReport{Name: name, Names: []nameReport{}}
			for _, n := range held {
				if name != "" && !names.Within(name, n) {
					continue
				}
				if r := readMemory(dir, n, clock.Now()); len(r.Facts)+len(r.Damaged) > 0 {
					report.Names, report.Damaged = append(report.Names, r), report.Damaged+len(r.Damaged)
				}
			}
			if err := out.show(&report); err != nil || report.Damaged == 0 {
				return err
			}
			return fmt.Errorf(`the memory has %s: "fpki cache forget NAME" clears a name`, count(report.Damaged, "damaged file"))
		})
	}
	cmd.AddCommand(newForget(out))
	return cmd
}

// withCache calls use with the folder, the name if one was given, and the names
// that the folder holds.
func withCache(cmd *cobra.Command, args []string, use func(dir, name string, held []string) error) (err error) {
	if err := cli.Require(cmd, "cache"); err != nil {
		return err
	}
	var name string
	if len(args) > 0 {
		if name, err = entryName(args[0]); err != nil {
			return err
		}
	}
	dir := cmd.Flag("cache").Value.String()
	held, err := cache.Names(dir)
	if err != nil {
		return err
	}
	return use(dir, name, held)
}

func newForget(out *output) *cobra.Command {
	return &cobra.Command{
		Use:   "forget --cache DIR NAME",
		Short: "Forget all that is remembered under a name",
		Long: `Remove the memory of one name, damaged files too. That of its ancestors and
subdomains stays. The client learns again what the maps still prove, and a
program that is running keeps what it has read until it ends.`,
		Example: `  fpki cache forget --cache ~/.cache/fpki api.example.com`,
		Args:    cli.Args("NAME"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return withCache(cmd, args, func(dir, name string, held []string) error {
				memory, err := cache.Recall(dir, name)
				if err != nil {
					return err
				}
				if err := cache.Forget(dir, name); err != nil {
					return err
				}
				above := slices.DeleteFunc(held, func(n string) bool { return n == name || !names.Within(name, n) })
				return out.show(&forgetReport{Name: name, Forgotten: len(memory.Facts) + len(memory.Damage), Ancestors: above})
			})
		},
	}
}

type forgetReport struct {
	Name      string   `json:"name"`
	Forgotten int      `json:"forgotten"`
	Ancestors []string `json:"remembered_ancestors,omitempty"`
}

func (r *forgetReport) print(p *page) {
	if r.Forgotten == 0 {
		p.line("Nothing was remembered under %s.", r.Name)
	} else {
		p.line("Forgot %s under %s.", count(r.Forgotten, "record"), r.Name)
	}
	if len(r.Ancestors) > 0 {
		p.line("What is remembered under %s may still apply to it.", someOf(r.Ancestors))
	}
}
