// Package ctentry parses the entries of Certificate Transparency logs. Call
// Parse for an entry of an RFC 6962 log, and ParseTile for a data tile of a
// static-ct log. It does no I/O and checks no signature.
package ctentry

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
)

// An Entry is one entry of a log. It refers to the bytes that it was parsed from.
type Entry struct {
	Timestamp   uint64 // in milliseconds since 1970
	Precert     bool
	Certificate []byte // the certificate, or the whole precertificate

	Chain        [][]byte            // from Parse: the issuer first
	Fingerprints [][sha256.Size]byte // from ParseTile: the hashes of the same

	// For a precertificate a log's tree commits to these two and not to
	// Certificate, so whoever relies on the tree must compare them with it.
	IssuerKeyHash [sha256.Size]byte
	TBS           []byte

	timestamped []byte // the TimestampedEntry
}

// LeafHash returns the entry's hash in the log's tree.
func (e *Entry) LeafHash() (hash [sha256.Size]byte) {
	h := sha256.New()
	h.Write([]byte{0, 0, 0}) // a leaf of the tree, version 1, a timestamped entry
	h.Write(e.timestamped)
	h.Sum(hash[:0])
	return hash
}

// Parse reads the two fields of an entry in a get-entries reply (RFC 6962,
// section 4.6), once they are decoded from base64.
func Parse(leafInput, extraData []byte) (Entry, error) {
	e, err := ParseLeafInput(leafInput)
	if err != nil {
		return Entry{}, err
	}
	if err := e.AddExtraData(extraData); err != nil {
		return Entry{}, err
	}
	return e, nil
}

// ParseLeafInput is the first half of Parse: the part that the log's tree covers.
// It gives no Chain, and for a precertificate no Certificate.
func ParseLeafInput(leafInput []byte) (Entry, error) {
	var e Entry
	if err := e.readLeafInput(leafInput); err != nil {
		return Entry{}, fmt.Errorf("leaf_input: %w", err)
	}
	return e, nil
}

// AddExtraData is the second half of Parse.
func (e *Entry) AddExtraData(extraData []byte) error {
	if err := e.readExtraData(extraData); err != nil {
		return fmt.Errorf("extra_data: %w", err)
	}
	return nil
}

var (
	errShort    = errors.New("it is cut short")
	errTrailing = errors.New("it has bytes after its end")
)

func (e *Entry) readLeafInput(s cryptobyte.String) error {
	var version, leafType uint8
	if !s.ReadUint8(&version) || !s.ReadUint8(&leafType) {
		return errShort
	}
	if version != 0 || leafType != 0 {
		return fmt.Errorf("unknown version %d or leaf type %d", version, leafType)
	}
	if err := e.readTimestamped(&s); err != nil {
		return err
	}
	if !s.Empty() {
		return errTrailing
	}
	return nil
}

// readTimestamped reads the TimestampedEntry that both kinds of log share.
func (e *Entry) readTimestamped(s *cryptobyte.String) error {
	start := *s
	var entryType uint16
	if !s.ReadUint64(&e.Timestamp) || !s.ReadUint16(&entryType) {
		return errShort
	}
	var ok bool
	switch entryType {
	case 0:
		ok = readCertificate(s, &e.Certificate)
	case 1:
		e.Precert = true
		ok = s.CopyBytes(e.IssuerKeyHash[:]) && readCertificate(s, &e.TBS)
	default:
		return fmt.Errorf("unknown entry type %d", entryType)
	}
	var extensions cryptobyte.String
	if !ok || !s.ReadUint16LengthPrefixed(&extensions) {
		return errShort
	}
	e.timestamped = start[:len(start)-len(*s)]
	return nil
}

// maxChain bounds what a chain of tiny members can make us allocate. Real chains
// have fewer than ten certificates.
const maxChain = 256

func (e *Entry) readExtraData(s cryptobyte.String) error {
	var chain cryptobyte.String
	if e.Precert && !readCertificate(&s, &e.Certificate) || !s.ReadUint24LengthPrefixed(&chain) {
		return errShort
	}
	if !s.Empty() {
		return errTrailing
	}
	for !chain.Empty() {
		if len(e.Chain) == maxChain {
			return fmt.Errorf("its chain has more than %d certificates", maxChain)
		}
		var der []byte
		if !readCertificate(&chain, &der) {
			return fmt.Errorf("certificate %d of its chain is cut short", len(e.Chain)+1)
		}
		e.Chain = append(e.Chain, der)
	}
	return nil
}

func readCertificate(s *cryptobyte.String, der *[]byte) bool {
	var value cryptobyte.String
	if !s.ReadUint24LengthPrefixed(&value) || value.Empty() {
		return false
	}
	*der = value[:len(value):len(value)]
	return true
}
