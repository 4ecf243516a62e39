package cli

import (
	"fmt"

	"github.com/spf13/cobra"
)

// A Code is an exit code.
type Code int

// The exit codes, which scripts rely on.
const (
	Done        Code = 0   // or accepted
	Refused     Code = 1   // or misbehaviour was found
	BadInput    Code = 2   // or bad usage; also the code of any error that has none
	Unreachable Code = 3   // something needed could not be reached
	Interrupted Code = 130 // a signal cut the work short
)

// An Error ends a command with a given exit code.
type Error struct {
	Code Code
	Err  error // nil if the command has said all there is to say
}

// Exit returns an *Error. With a nil err nothing more is printed.
func Exit(code Code, err error) error { return &Error{code, err} }

func (e *Error) Error() string {
	if e.Err == nil {
		return fmt.Sprintf("exit code %d", e.Code)
	}
	return e.Err.Error()
}

func (e *Error) Unwrap() error { return e.Err }

// Usagef returns an error of bad usage that points to the command's help.
func Usagef(cmd *cobra.Command, format string, args ...any) error {
	return Exit(BadInput, fmt.Errorf(`%w (see "%s --help")`, fmt.Errorf(format, args...), cmd.CommandPath()))
}
