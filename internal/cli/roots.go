package cli

import (
	"crypto/x509"

	"github.com/spf13/pflag"

	"github.com/fpki-go/fpki/internal/certfile"
)

// Roots is the value of --roots. The files are read as the flag is parsed, and
// the flag may be repeated.
type Roots struct {
	certs []*x509.Certificate
}

// RootsFlag adds --roots to flags.
func RootsFlag(flags *pflag.FlagSet, usage string) *Roots {
	r := new(Roots)
	flags.Var(r, "roots", usage)
	return r
}

// Certificates returns the roots, or nil if the flag was not given.
func (r *Roots) Certificates() []*x509.Certificate { return r.certs }

// Pool returns the roots as a pool, or nil if the flag was not given.
func (r *Roots) Pool() *x509.CertPool {
	if r.certs == nil {
		return nil
	}
	pool := x509.NewCertPool()
	for _, c := range r.certs {
		pool.AddCert(c)
	}
	return pool
}

// Set adds the certificates of a file, which must have at least one.
func (r *Roots) Set(path string) error {
	file, err := certfile.Read(path)
	if err != nil {
		return err
	}
	certs, err := file.Certificates()
	r.certs = append(r.certs, certs...)
	return err
}

// String returns the flag's default, for pflag.
func (r *Roots) String() string { return "" }

// Type names the kind of value, for pflag.
func (r *Roots) Type() string { return "file" }
