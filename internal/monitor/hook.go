package monitor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"time"
)

// A Hook is a program that takes events as JSON Lines on its standard input.
type Hook struct {
	Path    string
	Args    []string
	Timeout time.Duration
	Output  io.Writer // for both of its outputs
}

// A HookError means that the hook has not taken its events, which stay queued.
type HookError struct {
	Events int
	Err    error
}

func (e *HookError) Error() string {
	return fmt.Sprintf("the hook failed: %v; events that it has not taken: %d", e.Err, e.Events)
}

// Deliver runs the hook if any events are queued, and drops them once it exits with 0.
func (s *State) Deliver(ctx context.Context, h Hook) error {
	if len(s.Pending) == 0 {
		return nil
	}
	var lines bytes.Buffer
	for _, line := range s.Pending {
		lines.Write(line)
		lines.WriteByte('\n')
	}
	ctx, cancel := context.WithTimeoutCause(ctx, h.Timeout, fmt.Errorf("it did not end within %v", h.Timeout))
	defer cancel()
	cmd := exec.CommandContext(ctx, h.Path, h.Args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = &lines, h.Output, h.Output
	cmd.WaitDelay = time.Second // a child of the hook may hold its pipes open
	if err := cmd.Run(); err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		return &HookError{len(s.Pending), err}
	}
	next := s.record
	next.Pending = nil
	return s.commit(next)
}
