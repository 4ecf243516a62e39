// Package clitest holds the checks that both commands must pass: of their help, of
// completion in real shells, and of what they let through to a terminal.
package clitest

import (
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/internal/cli"
)

// Help checks each command's help. It is plain text, each flag's value has a name, and
// there is an example of the command. Each use of the program in an example parses.
func Help(t *testing.T, newRoot func() *cobra.Command) {
	// run returns a tree with all that cli.Run adds, and no flag set below its root.
	run := func(w io.Writer, args ...string) *cobra.Command {
		root := newRoot()
		root.SetOut(w)
		if code := cli.Run(t.Context(), root, args); code != 0 {
			t.Errorf("%v: exit code %d", args, code)
		}
		return root
	}
	for all := []*cobra.Command{run(io.Discard, "--version")}; len(all) > 0; all = all[1:] {
		cmd := all[0]
		all = append(all, cmd.Commands()...)
		path := cmd.CommandPath()
		var help strings.Builder
		run(&help, append(strings.Fields(path)[1:], "--help")...)
		if Plain(t, help.String()); !strings.Contains(cmd.Example, path) || !strings.Contains(help.String(), cmd.Example) {
			t.Errorf("the help of %s has no example of it", path)
		}
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if !f.Hidden && f.Value.Type() != "bool" && !strings.Contains(f.Usage, "`") {
				t.Errorf("%s --%s: its value has no name", path, f.Name)
			}
		})
		for _, args := range uses(cmd.Root().Name(), cmd.Example) {
			if fault := parse(run(io.Discard, "--version"), args); fault != "" {
				t.Errorf("%s: the example with %q: %s", path, args, fault)
			}
		}
	}
}

// uses returns the arguments of each run of a program in some lines of shell.
func uses(program, script string) (all [][]string) {
	script = strings.ReplaceAll(script, "\\\n", " ")
	start := regexp.MustCompile(`(?m)(?:^ *|\(|-- )` + program + ` `)
	word := regexp.MustCompile(`"[^"\n]*"|[|>#)\n]|[^\s)]+`)
	for _, at := range start.FindAllStringIndex(script, -1) {
		words := word.FindAllString(script[at[1]:]+"\n", -1)
		all = append(all, words[:slices.IndexFunc(words, func(w string) bool { return strings.Contains("|>#)\n", w) })])
	}
	return all
}

// parse returns why a command line would be refused before any work, or "".
func parse(root *cobra.Command, args []string) string {
	cmd, args, err := root.Find(args)
	if err != nil {
		return err.Error()
	}
	flags, given := cmd.Flags(), map[string]bool{}
	err = flags.ParseAll(args, func(f *pflag.Flag, value string) error {
		if given[f.Name] = true; f.Value.Type() == "file" { // which would be read
			return nil
		}
		return f.Value.Set(value)
	})
	if err == nil {
		err = cmd.ValidateArgs(flags.Args())
	}
	if err != nil {
		return err.Error()
	}
	fault := ""
	if cmd.HasSubCommands() && cmd.Use == cmd.Name() {
		fault = "it names no command"
	}
	flags.VisitAll(func(f *pflag.Flag) {
		if strings.Contains(f.Usage, "(required)") && !given[f.Name] && !given["config"] {
			fault = "it lacks --" + f.Name
		}
	})
	return fault
}
