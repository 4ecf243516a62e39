package cases

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"
)

// maxOutput is the most that a program may write to standard output for one case.
const maxOutput = 1 << 20

// shownErrors is how much of a failed program's standard error is kept.
const shownErrors = 2 << 10

// ErrCannotStart is in the error of a [Command] whose program does not run at all.
var ErrCannotStart = errors.New("cannot start the program")

// A Client is an implementation under test. An error fails the case, whatever it expects.
type Client func(context.Context, *Input) (Output, error)

// Check runs the case, and returns an error unless each result is the expected one.
// The error may hold text from the client.
func (c *Case) Check(ctx context.Context, client Client) error {
	out, err := client(ctx, &c.Input)
	if err != nil {
		return err
	}
	if len(out.Results) != len(c.Expect) {
		return fmt.Errorf("got %d results, want %d", len(out.Results), len(c.Expect))
	}
	for i, want := range c.Expect {
		if got := out.Results[i]; got.Outcome != want.Outcome || got.Reason != want.Reason {
			return fmt.Errorf("step %d: got %s, want %s", i+1, got.describe(), want.describe())
		}
	}
	return nil
}

func (r Result) describe() string {
	text := fmt.Sprintf("%.40q", r.Outcome)
	if r.Reason != "" {
		text += fmt.Sprintf(" for %.40q", r.Reason)
	}
	if r.Detail != "" {
		text += fmt.Sprintf(" (%.400s)", r.Detail)
	}
	return text
}

// Command returns a Client that starts a program for each case, without a shell,
// and ends it after timeout.
func Command(timeout time.Duration, program string, args ...string) Client {
	return func(ctx context.Context, in *Input) (Output, error) {
		input, err := json.Marshal(in)
		if err != nil {
			return Output{}, err
		}
		ctx, stop := context.WithCancelCause(ctx)
		defer stop(nil)
		defer time.AfterFunc(timeout, func() { stop(fmt.Errorf("the program took more than %s", timeout)) }).Stop()
		stdout := &capped{room: maxOutput, full: func() { stop(fmt.Errorf("the program wrote more than %d bytes", maxOutput)) }}
		stderr := &capped{room: shownErrors, full: func() {}}
		cmd := exec.CommandContext(ctx, program, args...)
		cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(append(input, '\n')), stdout, stderr
		cmd.WaitDelay = 2 * time.Second // a process that it leaves behind may hold the pipes open
		if err = cmd.Start(); err != nil && ctx.Err() == nil {
			return Output{}, fmt.Errorf("%w: %w", ErrCannotStart, err)
		} else if err == nil {
			err = cmd.Wait()
		}
		switch {
		case ctx.Err() != nil:
			return Output{}, context.Cause(ctx)
		case err != nil:
			return Output{}, fmt.Errorf("the program failed: %w; its standard error: %q", err, strings.TrimSpace(string(stderr.kept)))
		}
		var out Output
		if err := json.Unmarshal(bytes.TrimPrefix(stdout.kept, []byte("\ufeff")), &out); err != nil {
			return Output{}, fmt.Errorf("the output %.80q is not one JSON object with results: %w", stdout.kept, err)
		}
		return out, nil
	}
}

// capped keeps the start of what is written to it.
type capped struct {
	kept []byte
	room int
	full func()
}

func (c *capped) Write(p []byte) (int, error) {
	n := min(len(p), c.room-len(c.kept))
	if c.kept = append(c.kept, p[:n]...); n < len(p) {
		c.full()
	}
	return len(p), nil
}
