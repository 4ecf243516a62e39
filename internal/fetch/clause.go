package fetch

import (
	"context"
	"errors"
	"io"
	"net"
	"net/url"
	"os"

	"github.com/fpki-go/fpki/internal/printable"
)

const maxClause = 200

// A clause is an error in few words, and safe to print.
type clause struct {
	text  string
	cause error
}

func (c *clause) Error() string { return c.text }
func (c *clause) Unwrap() error { return c.cause }

// brief rewords an error from the network. Those repeat the address, which the
// caller knows, and may hold text from the server or its certificate.
func brief(err error) error {
	var (
		lookup  *net.DNSError
		syscall *os.SyscallError
		request *url.Error
	)
	text := err.Error()
	switch {
	case errors.Is(err, context.Canceled):
		text = "the lookup was cancelled"
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded):
		text = "no reply in time"
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, net.ErrClosed):
		text = "the connection closed early"
	case errors.As(err, &lookup):
		text = "cannot find " + lookup.Name + ": " + lookup.Err
	case errors.As(err, &syscall):
		text = syscall.Err.Error()
	case errors.As(err, &request):
		text = request.Err.Error()
	}
	return &clause{printable.Short(text, maxClause), err}
}
