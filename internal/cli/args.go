package cli

import (
	"strings"

	"github.com/spf13/cobra"
)

// Args checks a command's arguments against their names, such as "NAME" and
// "CHAIN.pem". A last name that ends in "..." takes one or more.
func Args(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return Usagef(cmd, "missing %s", strings.TrimSuffix(names[len(args)], "..."))
		case len(args) > len(names) && (len(names) == 0 || !strings.HasSuffix(names[len(names)-1], "...")):
			return Usagef(cmd, "unexpected argument %q", args[len(names)])
		}
		return nil
	}
}

// Require returns an error unless each of the named flags has a value. Unlike
// cobra's own check it catches an empty one, as an unset shell variable gives.
func Require(cmd *cobra.Command, flags ...string) error {
	for _, name := range flags {
		if cmd.Flags().Lookup(name).Value.String() == "" {
			return Usagef(cmd, "missing --%s", name)
		}
	}
	return nil
}
