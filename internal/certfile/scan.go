package certfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/fpki-go/fpki/internal/textfile"
)

var errPKCS12 = errors.New("this is a PKCS #12 file: convert it with `openssl pkcs12 -in FILE -nodes -out FILE.pem`, " +
	"adding `-legacy` for an old one")

// Scan yields the certificates and CRLs of a file of any size, holding one block
// at a time. The caller may keep their DER.
//
// After an *Error the scan goes on with the next PEM block, if the caller does.
// Any other error means that the rest of the file could not be read.
func Scan(name string, r io.Reader) iter.Seq2[Block, error] {
	return func(yield func(Block, error) bool) {
		for b, err := range scanAll(name, r) {
			if (err != nil || b.Kind == Certificate || b.Kind == CRL) && !yield(b, err) {
				return
			}
		}
	}
}

// A scanner hands the blocks of one file to a loop, until that loop ends.
type scanner struct {
	name    string
	yield   func(Block, error) bool
	stopped bool
}

func scanAll(name string, r io.Reader) iter.Seq2[Block, error] {
	return func(yield func(Block, error) bool) {
		s := &scanner{name: name, yield: yield}
		in := bufio.NewReader(r)
		head, err := in.Peek(5)
		switch {
		case err != nil && !errors.Is(err, io.EOF):
		case textfile.IsDER(head):
			err = s.scanDER(in)
		default:
			err = s.scanPEM(textfile.NewReader(&narrowed{r: in}))
		}
		if err != nil {
			s.send(Block{}, fmt.Errorf("%s: %w", name, err))
		}
	}
}

func (s *scanner) send(b Block, err error) { s.stopped = s.stopped || !s.yield(b, err) }

func (s *scanner) fault(line int, err error) { s.send(Block{Line: line}, &Error{s.name, line, err}) }

// found sends a block, or the blocks inside it.
func (s *scanner) found(b Block) {
	switch b.Kind {
	case pkcs12:
		s.fault(b.Line, errPKCS12)
	case pkcs7:
		inner, ok := openBundle(b)
		if !ok {
			s.fault(b.Line, errors.New("this PKCS #7 bundle is broken or not DER: "+
				"convert it with `openssl pkcs7 -print_certs -in FILE -out FILE.pem`, adding `-inform DER` for a binary file"))
		}
		for _, b := range inner {
			s.send(b, nil)
		}
	default:
		s.send(b, nil)
	}
}
