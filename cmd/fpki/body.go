package main

import (
	"bufio"
	"fmt"
	"io"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/printable"
)

// copyBody streams a body of any size. A file or pipe gets it byte for byte; on a
// terminal, what could act on that is escaped.
func copyBody(w io.Writer, body io.Reader) error {
	body = serverReader{body}
	if cli.IsTerminal(w) {
		return copyPrintable(w, body)
	}
	_, err := io.Copy(w, body)
	return err
}

// A serverReader tells a server that broke off from a disk that is full.
type serverReader struct{ body io.Reader }

func (r serverReader) Read(p []byte) (int, error) {
	n, err := r.body.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure
		err = cli.Exit(cli.Unreachable, fmt.Errorf("the body is cut short: %w", err))
	}
	return n, err
}

// copyPrintable keeps line breaks and tabs, and ends the last line so that the
// verdict starts on its own.
func copyPrintable(w io.Writer, body io.Reader) error {
	in, out := bufio.NewScanner(body), bufio.NewWriter(w)
	drained := false // the next character has yet to arrive
	in.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		n, _, err := bufio.ScanRunes(data, atEOF)
		if drained = n == len(data); n == 0 {
			return 0, nil, err
		}
		return n, data[:n], err
	})
	last := "\n"
	for in.Scan() {
		switch last = in.Text(); last {
		case "\r":
		case "\n", "\t":
			_, _ = out.WriteString(last) // Flush returns the error
		default:
			_, _ = out.WriteString(printable.Escape(last))
		}
		if drained && out.Flush() != nil {
			break
		}
	}
	if last != "\n" {
		_ = out.WriteByte('\n')
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return in.Err()
}
