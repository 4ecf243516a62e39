// Package certfile reads certificates, CRLs and private keys from the files that
// people have. Call Read, then File.Certificates, File.Chain or File.Key; or Scan
// for a file too large to hold.
//
// A file is PEM or DER, told apart by content, and may hold PKCS #7 bundles. Text
// around PEM blocks, and blocks of other kinds, are passed over.
package certfile

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/fpki-go/fpki/internal/textfile"
)

// The limits, in bytes, on a file that is read whole and on one block of a
// scanned file. The largest real CRLs have tens of megabytes.
const (
	MaxFileSize  = 16 << 20
	MaxBlockSize = 128 << 20
)

// A Kind is what a Block holds.
type Kind int

// The kinds of block that Scan yields.
const (
	Certificate Kind = iota + 1
	CRL

	privateKey
	encryptedKey
	openSSHKey
	request
	pkcs7
	pkcs12
	other
)

// A Block is one item of a file, not parsed yet.
type Block struct {
	Kind Kind
	DER  []byte
	Line int // where its PEM block begins; 0 in a binary file
}

// An Error is a fault in what a file holds, as opposed to a failure to read it.
type Error struct {
	Name string
	Line int // 0 in a binary file, or if it concerns the whole file
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.Name, e.Err)
	}
	return fmt.Sprintf("%s:%d: %v", e.Name, e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// A File is the contents of a file in which no block is broken.
type File struct {
	name   string
	blocks []Block
	advice string // for a file without blocks
}

// Read reads a file of at most MaxFileSize bytes.
func Read(path string) (*File, error) {
	data, err := textfile.ReadRaw(path, MaxFileSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse reads the contents of a file. The name is for errors.
func Parse(name string, data []byte) (*File, error) {
	f := &File{name: name}
	for b, err := range scanAll(name, bytes.NewReader(data)) {
		if err != nil {
			return nil, err
		}
		f.blocks = append(f.blocks, b)
	}
	if f.blocks == nil {
		f.advice = adviseOn(data)
	}
	return f, nil
}

// Certificates returns the certificates in the file's order, each once. It is an
// error if there is none.
func (f *File) Certificates() ([]*x509.Certificate, error) {
	var all []*x509.Certificate
	seen := map[string]bool{}
	for _, b := range f.of(Certificate) {
		if seen[string(b.DER)] {
			continue
		}
		seen[string(b.DER)] = true
		c, err := x509.ParseCertificate(b.DER)
		if err != nil {
			return nil, &Error{f.name, b.Line, err}
		}
		all = append(all, c)
	}
	if all == nil {
		return nil, f.lacks("certificate")
	}
	return all, nil
}

// Request returns the file's first certificate request, or nil if it has none or
// has a certificate too. It checks no signature.
func (f *File) Request() (*x509.CertificateRequest, error) {
	requests := f.of(request)
	if requests == nil || f.of(Certificate) != nil {
		return nil, nil
	}
	r, err := x509.ParseCertificateRequest(requests[0].DER)
	if err != nil {
		return nil, &Error{f.name, requests[0].Line, fmt.Errorf("the certificate request is damaged: %w", err)}
	}
	return r, nil
}

func (f *File) of(kind Kind) (blocks []Block) {
	for _, b := range f.blocks {
		if b.Kind == kind {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

// lacks says what the file holds instead, since it is usually the wrong file.
func (f *File) lacks(what string) error {
	cause := ": " + f.advice
	if len(f.blocks) > 0 {
		cause = ", but " + f.blocks[0].Kind.describe()
	}
	return &Error{Name: f.name, Err: errors.New("it holds no " + what + cause)}
}

func (k Kind) describe() string {
	switch k {
	case Certificate:
		return "a certificate"
	case CRL:
		return "a CRL"
	case privateKey, encryptedKey, openSSHKey:
		return "a private key"
	case request:
		return "a certificate request"
	}
	return "something else, such as a public key"
}
