package source

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/printable"
)

// A Place says where an item or a fault is.
type Place struct {
	File  string
	Line  int // from 1; zero in a binary file
	Entry int // from 1, in a reply or a binary file; otherwise zero
}

// String is safe to print, whatever the file is called.
func (p Place) String() string {
	s := p.File
	if !printable.Is(s) {
		s = strconv.Quote(s)
	}
	if p.Line > 0 {
		s += ":" + strconv.Itoa(p.Line)
	}
	if p.Entry > 0 {
		s += ": entry " + strconv.Itoa(p.Entry)
	}
	return s
}

// A lineError is a fault at a line of the file in hand, or at none if it is zero.
type lineError struct {
	line int
	error
}

func (e *lineError) Unwrap() error { return e.error }

// inFile puts the place before an error, and names the file only once.
func inFile(path string, err error) error {
	place := Place{File: path}
	if at := new(lineError); errors.As(err, &at) {
		place.Line = at.line
	}
	if pathErr, ok := err.(*fs.PathError); ok { //nolint:errorlint // a wrapped one has more to say
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", place, err)
}

// A foreignError says that a file is plainly not meant for a map.
type foreignError struct{ error }

var errNothing = errors.New("it holds no certificate, CRL or log entry: " +
	"want PEM, DER, a get-entries reply, JSON Lines of entries or a static-ct data tile")

// nameForeign is errNothing with what the file is instead, and the way to convert it.
func nameForeign(f io.ReaderAt) error {
	head := make([]byte, headSize)
	n, _ := f.ReadAt(head, 0) // what there is will do
	if file, err := certfile.Parse("", head[:n]); err == nil {
		_, err = file.Certificates()
		if lack, ok := errors.AsType[*certfile.Error](err); ok {
			return fmt.Errorf("%w (a map also imports CRLs, get-entries replies, JSON Lines of entries and static-ct data tiles)", lack.Err)
		}
	}
	return errNothing
}
