package source

import (
	"errors"
	"io"

	"github.com/fpki-go/fpki/internal/certfile"
	"github.com/fpki-go/fpki/internal/certs"
)

// loose reads a file of certificates and CRLs. If it is doubtful, a fault before
// the first of them shows that it is some other kind of file.
func (p *pass) loose(path string, r io.Reader, doubtful bool) error {
	b := bundle{emit: p.emit}
	found := false
	for block, err := range certfile.Scan(path, r) {
		var fault *certfile.Error
		switch {
		case errors.As(err, &fault) && doubtful && !found:
			return &lineError{fault.Line, foreignError{fault.Err}}
		case fault != nil:
			return &lineError{fault.Line, fault.Err}
		case err != nil:
			return errors.Unwrap(err) // less the file's name
		}
		found = true
		if err := p.block(&b, Place{File: path, Line: block.Line}, block); err != nil {
			return err
		}
	}
	if !found {
		return foreignError{errNothing}
	}
	return b.flush()
}

func (p *pass) block(b *bundle, place Place, block certfile.Block) error {
	if block.Kind == certfile.CRL {
		if p.sawCRL = true; !p.onlyCRLs {
			return nil
		}
		return p.emit(Item{CRL: block.DER, Place: place})
	}
	if p.onlyCRLs {
		return nil
	}
	outline, ok := certs.ParseOutline(block.DER)
	isCA := ok && outline.IsCA
	if p.surveying() {
		if isCA {
			return p.surveyCA(place, block.DER)
		}
		return nil
	}
	if isCA {
		if err := b.addCA(block.DER, outline); err != nil || !hasHostName(outline) {
			return err
		}
	}
	return b.addLeaf(Item{Certificate: block.DER, Place: place}, outline)
}

func (p *pass) surveyCA(place Place, der []byte) error {
	p.casSeen++
	if p.ca == nil {
		return nil
	}
	if err := p.ca(der); err != nil {
		return &lineError{place.Line, err}
	}
	return nil
}

// hasHostName reports whether a server could present the certificate as its own.
func hasHostName(outline certs.Outline) bool {
	for range outline.DNSNames() {
		return true
	}
	return false
}
