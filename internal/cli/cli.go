// Package cli holds what the commands share. A main function is
//
//	os.Exit(cli.Main(newRoot()))
//
// and a test calls Run. A command writes to cmd.OutOrStdout and cmd.ErrOrStderr,
// stops when cmd.Context ends, and picks its exit code by returning an *Error.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

// Main runs root with the program's arguments and returns the exit code. The first
// SIGINT or SIGTERM ends the command's context, and a second one the process.
func Main(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	return Run(ctx, root, os.Args[1:])
}

// Run runs root, once, and returns the exit code. It adds --version, help and shell
// completion, lets durations have days, and prints an error as one line that is safe for
// a terminal.
func Run(ctx context.Context, root *cobra.Command, args []string) int {
	root.SetArgs(append([]string{}, args...)) // cobra takes nil for os.Args
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error { return Usagef(cmd, "%w", err) })
	root.AddCommand(newCompletion(root.Name()))
	addHelp(root)
	prepare(root)

	err := root.ExecuteContext(ctx)
	if err == nil {
		return int(Done)
	}
	exit := &Error{Code: BadInput}
	switch {
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		exit.Code, err = Interrupted, errors.New("interrupted")
	case errors.As(err, &exit) && exit.Err == nil:
		return int(exit.Code)
	}
	prefix := root.Name() + ": "
	fmt.Fprintln(root.ErrOrStderr(), prefix+strings.TrimPrefix(oneLine(err.Error()), prefix))
	return int(exit.Code)
}

func prepare(cmd *cobra.Command) {
	demandSubcommands(cmd)
	addCompletions(cmd)
	cmd.LocalFlags().VisitAll(allowDays)
	for _, sub := range cmd.Commands() {
		prepare(sub)
	}
}

// demandSubcommands makes it an error to name no command of a group, or a wrong one.
// Cobra would print the help and succeed, which a script takes for work done.
func demandSubcommands(cmd *cobra.Command) {
	if cmd.Runnable() || !cmd.HasSubCommands() {
		return
	}
	cmd.Args = cobra.ArbitraryArgs
	cmd.SuggestionsMinimumDistance = 2
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			cmd.SetOut(cmd.ErrOrStderr())
			cmd.HelpFunc()(cmd, nil)
			return Exit(BadInput, nil)
		}
		if similar := cmd.SuggestionsFor(args[0]); len(similar) > 0 {
			return fmt.Errorf("unknown command %q: did you mean %q?", args[0], similar[0])
		}
		return Usagef(cmd, "unknown command %q", args[0])
	}
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
