package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// addHelp adds --version and the command help, and fits the list of flags to a terminal.
func addHelp(root *cobra.Command) {
	root.Version = version()
	root.SetVersionTemplate("{{.Name}} {{.Version}}\n")
	root.Flags().Bool("version", false, "print the version") // cobra's own would take -v
	root.PersistentFlags().BoolP("help", "h", false, "print this help")
	wrapped := fmt.Sprintf(".FlagUsagesWrapped %d", TerminalWidth(root.OutOrStdout()))
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages", wrapped))

	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"})
	help.Use, help.Short, help.Long = "help [COMMAND...]", "Print the help of a command", ""
	help.Example = "  " + root.Name() + " help completion"
	help.Args = func(_ *cobra.Command, args []string) error {
		if found, rest, _ := root.Find(args); len(rest) > 0 {
			return Usagef(found, "unknown command %q", rest[0])
		}
		return nil
	}
}
