package cli

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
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
		if isEmpty(cmd.Flag(name)) {
			return Usagef(cmd, "missing --%s", name)
		}
	}
	return nil
}

// NotEmpty is Require for flags that may be left out.
func NotEmpty(cmd *cobra.Command, flags ...string) error {
	for _, name := range flags {
		if f := cmd.Flag(name); f.Changed && isEmpty(f) {
			return Usagef(cmd, "--%s is empty", name)
		}
	}
	return nil
}

func isEmpty(f *pflag.Flag) bool {
	if list, ok := f.Value.(pflag.SliceValue); ok {
		return len(list.GetSlice()) == 0
	}
	return f.Value.String() == ""
}

// Positive returns an error if one of the named numbers or durations is given as 0 or less.
func Positive(cmd *cobra.Command, flags ...string) error {
	for _, name := range flags {
		f := cmd.Flag(name)
		if text := f.Value.String(); f.Changed && (text == "0" || text == "0s" || strings.HasPrefix(text, "-")) {
			return Usagef(cmd, "--%s must be more than 0", name)
		}
	}
	return nil
}
