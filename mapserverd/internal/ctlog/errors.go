package ctlog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/internal/printable"
)

// ErrSignature is inside the error for a head that the log's key did not sign.
// If it persists, the list probably has the wrong key.
var ErrSignature = errors.New("the head is not signed by the log's key")

// A RetryError says that the log could not be reached, or that what came back
// did not verify. Anything on the way may be the cause, so it proves nothing.
type RetryError struct {
	After time.Duration // what the log asked for, an hour at most; 0 if it did not
	Err   error
}

func (e *RetryError) Error() string {
	// Errors of the transport may repeat what a server or its certificate said.
	return printable.Short(fmt.Sprint(e.Err), 1000)
}

func (e *RetryError) Unwrap() error { return e.Err }

// A StaleError says that a head is smaller than one seen before, as from a front
// end that lags. It is no fault: ask for a head again later.
type StaleError struct{ Have, Got Head }

func (e *StaleError) Error() string {
	return fmt.Sprintf("the log's head has %d entries, after one with %d", e.Got.Size, e.Have.Size)
}

// A ForkError is proof that a log signed two histories. Keep it, as JSON, and
// stop following the log.
type ForkError struct {
	Old Head `json:"old"`
	New Head `json:"new"`

	// Where the sizes differ, Proof is a leaf hash and then its audit path in the
	// larger tree, at the last index of the smaller. The leaf and its left
	// siblings make up another root than the smaller head's.
	Proof []tlog.Hash `json:"proof,omitempty"`
}

func (e *ForkError) Error() string {
	return fmt.Sprintf("the log rewrote its history: it signed root %v for %d entries and root %v for %d, and neither extends the other",
		e.Old.Root, e.Old.Size, e.New.Root, e.New.Size)
}

// retryable gives a failure of the log its type.
func retryable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	e := &RetryError{Err: err}
	if status, ok := errors.AsType[*statusError](err); ok {
		e.After = status.after
	}
	return e
}
