package cli

import (
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func newCompletion(program string) *cobra.Command {
	return &cobra.Command{
		Use:   "completion bash|zsh|fish|powershell",
		Short: "Print a script with which a shell completes commands and flags",
		Long: `Print a script with which a shell completes commands, flags and their values. Put
your shell's line from the examples in its start-up file. Bash needs the package
bash-completion, and zsh needs compinit to have run.`,
		Example: strings.ReplaceAll(`  source <(PROGRAM completion bash)   # ~/.bashrc
  source <(PROGRAM completion zsh)    # ~/.zshrc
  PROGRAM completion fish | source    # ~/.config/fish/config.fish`, "PROGRAM", program),
		Args: Args("the shell's name"),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch root, w := cmd.Root(), cmd.OutOrStdout(); args[0] {
			case "bash":
				return root.GenBashCompletionV2(w, true)
			case "zsh":
				return root.GenZshCompletion(w)
			case "fish":
				return root.GenFishCompletion(w, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(w)
			}
			return Usagef(cmd, "want bash, zsh, fish or powershell, not %q", args[0])
		},
	}
}

// addCompletions completes each flag and argument by the word that the help shows
// for it, so that the two cannot disagree.
func addCompletions(cmd *cobra.Command) {
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if word, _ := pflag.UnquoteUsage(f); word != "" {
			_ = cmd.RegisterFlagCompletionFunc(f.Name, cobra.FixedCompletions(offer(word))) // it fails if the flag has its own
		}
	})
	if cmd.ValidArgsFunction != nil {
		return
	}
	words := operands(cmd.Use)
	cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		switch last := len(words) - 1; {
		case len(args) <= last:
			return offer(words[len(args)])
		case last >= 0 && strings.HasSuffix(words[last], "..."):
			return offer(words[last])
		}
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
}

// operands returns the words for a command's arguments, from a line such as
// "revoke --key KEY.pem [--policy-only] CHAIN.pem".
func operands(use string) []string {
	use = regexp.MustCompile(`\[--[^]]*]|--\S+ \S+|[][]`).ReplaceAllString(use, "")
	return strings.Fields(use)[1:]
}

// offer returns the completions of a word of the help. "|" parts its choices, one in
// lower case stands for itself, and one such as CHAIN.pem is a file.
func offer(word string) (values []string, _ cobra.ShellCompDirective) {
	directive := cobra.ShellCompDirectiveNoFileComp
	for choice := range strings.SplitSeq(strings.TrimRight(word, ",."), "|") {
		switch {
		case choice == "DIR":
			directive = cobra.ShellCompDirectiveFilterDirs
		case slices.Contains([]string{"FILE", "PROGRAM", "ARG"}, choice), strings.Contains(choice, "."):
			directive = cobra.ShellCompDirectiveDefault
		case choice == strings.ToLower(choice):
			values = append(values, choice)
		}
	}
	return values, directive
}
