package trustpkg

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/signedpkg"
	"github.com/fpki-go/fpki/internal/textfile"
)

// MaxSize limits the bytes of a package, signed or not.
const MaxSize = 4 << 20

// The errors that a caller may want to tell apart, with errors.Is.
var (
	// ErrNeedsKey means that Load or Parse met a signed package.
	ErrNeedsKey = errors.New("the package is signed, and no key was given to check it with")
	// ErrSignature means that none of the given keys has signed the file as it is.
	ErrSignature = errors.New("the signature does not verify")
	// ErrRollback means that an update is older than a package that has been seen.
	ErrRollback = errors.New("the package is not newer")
	// ErrExpired means that a signed package is past its expiry.
	ErrExpired = errors.New("the trust package has expired")
	// ErrNewerFormat means that a package or policy file has a version that this
	// program does not know.
	ErrNewerFormat = errors.New("upgrade the program")
)

// Signed is a package whose signature has been checked. It must not be changed.
type Signed struct {
	Serial   uint64
	Expires  time.Time
	Keys     []string // those that it was checked with
	SignedBy []string // those of Keys that have signed it

	file     []byte
	text     string // what the signatures cover
	contents contents
}

// LoadSigned reads a signed package, which one of keys must have signed. The
// result's own fields are empty: what you add to them is laid over the signed
// contents, and over each update. An expired package loads, so that a program
// can start and fetch the next; it never gives the outcome "verified".
func LoadSigned(path string, keys ...string) (*Package, error) {
	data, err := textfile.ReadRaw(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return ParseSigned(path, data, keys...)
}

// ParseSigned is [LoadSigned] for contents that are in memory. The name appears in messages.
func ParseSigned(name string, data []byte, keys ...string) (*Package, error) {
	s, err := Verify(name, data, keys...)
	if err != nil {
		return nil, err
	}
	return &Package{CAs: map[string]CA{}, Maps: map[string]Map{}, signed: s}, nil
}

// Verify checks the signature on a package, and then its contents, but not its
// expiry. It is for programs that handle updates themselves: see [Trust.Rebase].
// Others call [LoadSigned] or [ParseSigned].
func Verify(name string, data []byte, keys ...string) (*Signed, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s: the file is over the limit of %d bytes", name, MaxSize)
	}
	s := &Signed{file: signedpkg.Clean(data)}
	if err := s.open(keys); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if err := s.read(name); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Signed) open(keys []string) error {
	verifiers, err := parsePublisherKeys(keys)
	if err != nil {
		return err
	}
	switch version := signedpkg.VersionOf(s.file); {
	case version == 0:
		return fmt.Errorf("%w: this is not a signed trust package, which begins with %q", ErrSignature, signedpkg.Context+"1")
	case version > signedpkg.Version:
		return fmt.Errorf("the signed package has version %d, and this program reads up to version %d: %w", version, signedpkg.Version, ErrNewerFormat)
	case !utf8.Valid(s.file):
		return fmt.Errorf("%w: the file was saved in a legacy code page: get a fresh copy", ErrSignature)
	}
	for i, verifier := range verifiers {
		key := strings.TrimSpace(keys[i])
		s.Keys = append(s.Keys, key)
		var n *note.Note
		if n, err = note.Open(s.file, note.VerifierList(verifier)); err == nil {
			s.text, s.SignedBy = n.Text, append(s.SignedBy, key)
		} else if _, others := errors.AsType[*note.UnverifiedNoteError](err); !others {
			return fmt.Errorf("%w: the file was changed or cut short after it was signed: get a fresh copy", ErrSignature)
		}
	}
	if other, ok := errors.AsType[*note.UnverifiedNoteError](err); ok && s.SignedBy == nil {
		claim := other.Note.UnverifiedSigs[0] // a note without any is malformed
		return fmt.Errorf("%w: it names the key %.100q (%08x), which is not one of those given", ErrSignature, claim.Name, claim.Hash)
	}
	return nil
}

func parsePublisherKeys(keys []string) (verifiers []note.Verifier, _ error) {
	const want = `want the public key that "fpki trust keygen" prints`
	if len(keys) == 0 {
		return nil, errors.New("there is no key: " + want)
	}
	for _, key := range keys {
		if strings.Contains(key, "PRIVATE") {
			return nil, errors.New("this is a private key, which must stay with the publisher: " + want)
		}
		verifier, _, err := parseVerifier(strings.TrimSpace(key))
		if err != nil {
			return nil, fmt.Errorf("%w: %s", err, want)
		}
		verifiers = append(verifiers, verifier)
	}
	return verifiers, nil
}

// read fills in what the text says.
func (s *Signed) read(name string) error {
	r, err := signedpkg.Parse(name, s.text)
	if err != nil {
		return err
	}
	s.Serial, s.Expires = r.Serial, r.Expires
	if s.contents, err = decodeContents(name, r.Contents); err != nil {
		return err
	}
	_, err = compile(contents{}, s)
	return err
}

// Bytes returns the file, with its signatures.
func (s *Signed) Bytes() []byte { return slices.Clone(s.file) }

// CheckExpiry returns an [ErrExpired] from the time of the expiry on. A nil
// Signed never expires.
func (s *Signed) CheckExpiry(now time.Time) error {
	if s == nil || now.Before(s.Expires) {
		return nil
	}
	return fmt.Errorf("%w (serial %d, at %s)", ErrExpired, s.Serial, s.Expires.UTC().Format(time.RFC3339))
}

// Follows returns an [ErrRollback] unless s is the same package as last, or has
// a higher serial.
func (s *Signed) Follows(last *Signed) error {
	switch {
	case s.Serial < last.Serial:
		return fmt.Errorf("%w: it has serial %d, and serial %d has been seen", ErrRollback, s.Serial, last.Serial)
	case s.Serial == last.Serial && s.text != last.text:
		return fmt.Errorf("%w: serial %d has been seen with other contents", ErrRollback, s.Serial)
	}
	return nil
}

// Sign returns the package as a signed file, with its bases and its CAs' files
// resolved into it. Give each release a higher serial, and use a key for one
// package only. Two signers serve a rotation. The last line of the file that
// "fpki trust keygen" writes is a key for [note.NewSigner].
func (p *Package) Sign(serial uint64, expires time.Time, signers ...note.Signer) ([]byte, error) {
	t, err := p.Compile()
	switch {
	case err != nil:
		return nil, err
	case len(signers) == 0 || slices.Contains(signers, nil):
		return nil, errors.New("trust package: there is no key to sign with")
	case t.signed != nil && expires.After(t.signed.Expires):
		return nil, fmt.Errorf("trust package: it would outlive the signed package in it, which expires at %s", t.signed.Expires.Format(time.RFC3339))
	}
	body, err := t.contents().encode()
	if err != nil {
		return nil, err
	}
	s := Signed{text: signedpkg.Text(serial, expires, body)}
	if err := s.read("the signed package"); err != nil { // never publish what no client can read
		return nil, err
	}
	file, err := note.Sign(&note.Note{Text: s.text}, signers...)
	if len(file) > MaxSize {
		return nil, fmt.Errorf("trust package: signed, it is over the limit of %d bytes", MaxSize)
	}
	return file, err
}
