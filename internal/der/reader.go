package der

import (
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// A Reader takes values off its input without copying them. After the first
// fault every read returns a zero value, and Close tells where the fault was.
// Each read takes the field's name for that message.
type Reader struct {
	all   []byte
	s     cryptobyte.String
	fault error
}

// A Scope is what follows the value that a Reader has entered.
type Scope struct {
	rest cryptobyte.String
	name string
}

// NewReader returns a Reader of b.
func NewReader(b []byte) *Reader { return &Reader{all: b, s: b} }

// Close returns the first fault. Input that was not read is one.
func (r *Reader) Close() error {
	if r.More() {
		r.Failf("unexpected data at the end")
	}
	return r.fault
}

// Failf records a fault at the current place, unless there is one already.
func (r *Reader) Failf(format string, args ...any) {
	if r.fault == nil {
		r.fault = fmt.Errorf("at byte %d: %w", cap(r.all)-cap(r.s), fmt.Errorf(format, args...))
	}
}

// More reports whether the current value has more in it.
func (r *Reader) More() bool { return r.fault == nil && !r.s.Empty() }

// Next reports whether a value with the given tag comes next.
func (r *Reader) Next(tag Tag) bool { return r.fault == nil && r.s.PeekASN1Tag(tag) }

// Enter goes into a constructed value, until Leave.
func (r *Reader) Enter(tag Tag, name string) Scope {
	contents := r.contents(tag, name)
	outer := Scope{r.s, name}
	if r.fault == nil {
		r.s = contents
	}
	return outer
}

// Leave goes on after a value, all of which must have been read.
func (r *Reader) Leave(outer Scope) {
	if r.More() {
		r.Failf("unexpected data at the end of the %s", outer.name)
	}
	r.s = outer.rest
}

// Raw reads a whole value, with its tag and length.
func (r *Reader) Raw(tag Tag, name string) []byte {
	before := r.s
	r.contents(tag, name)
	n := len(before) - len(r.s)
	return before[:n:n]
}

// Bytes reads an OCTET STRING.
func (r *Reader) Bytes(name string) []byte {
	b := r.contents(asn1.OCTET_STRING, name)
	return b[:len(b):len(b)]
}

// Fixed reads an OCTET STRING that fills dst exactly.
func (r *Reader) Fixed(dst []byte, name string) {
	if b := r.Bytes(name); copy(dst, b) != len(dst) || len(b) != len(dst) {
		r.Failf("the %s has %d bytes, not %d", name, len(b), len(dst))
	}
}

// List reads a SEQUENCE OF OCTET STRING with at most limit of them.
func (r *Reader) List(limit int, name string) (list [][]byte) {
	in := r.Enter(Sequence, name)
	for r.Within(len(list), limit, name) {
		list = append(list, r.Bytes(name))
	}
	r.Leave(in)
	return list
}

// Within is More for a list that has n items so far and may have limit.
func (r *Reader) Within(n, limit int, name string) bool {
	if n >= limit && r.More() {
		r.Failf("more than %d %s", limit, name)
	}
	return r.More()
}

// Uint reads an INTEGER from 0 to limit.
func (r *Reader) Uint(limit uint64, name string) uint64 {
	var v uint64
	if s := r.s; r.fault == nil && s.ReadASN1Integer(&v) && v <= limit {
		r.s = s
		return v
	}
	r.Failf("the %s is not a number from 0 to %d", name, limit)
	return 0
}

// Bool reads a BOOLEAN.
func (r *Reader) Bool(name string) bool {
	var v bool
	if s := r.s; r.fault == nil && s.ReadASN1Boolean(&v) {
		r.s = s
		return v
	}
	r.Failf("the %s is not a boolean", name)
	return false
}

// Time reads what AppendTime writes.
func (r *Reader) Time(name string) time.Time {
	if v := r.Uint(maxSeconds, name); v != 0 {
		return time.Unix(int64(v), 0).UTC()
	}
	return time.Time{}
}

// A VersionError reports a format that this program does not know.
type VersionError struct{ Found, Known uint64 }

func (e *VersionError) Error() string {
	return fmt.Sprintf("it has format version %d, and this program reads version %d", e.Found, e.Known)
}

// Version reads a format's version, which must be the known one.
func (r *Reader) Version(known uint64) {
	if v := r.Uint(1<<32, "version"); v != known && r.fault == nil {
		r.fault = &VersionError{Found: v, Known: known}
	}
}

func (r *Reader) contents(tag Tag, name string) []byte {
	var contents cryptobyte.String
	if s := r.s; r.fault == nil && s.ReadASN1(&contents, tag) {
		r.s = s
		return contents
	}
	r.Failf("the %s is missing, malformed or cut short", name)
	return nil
}
