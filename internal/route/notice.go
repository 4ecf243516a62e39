package route

import "errors"

// What a map can say in place of what it was asked for. None is signed, so each
// explains a failure and proves nothing.
var (
	ErrOutside  = errors.New("the name is outside the map's charter")
	ErrNotFound = errors.New("the map has no such blob or alias")
	ErrTooLarge = errors.New("the reply is too large for DNS")
)

// The first byte of a notice begins neither an answer nor a DEFLATE stream, where
// it would name the reserved type of block.
var notices = [...]struct {
	err  error
	text string
}{
	{ErrOutside, "fpki: outside the charter"},
	{ErrNotFound, "fpki: not found"},
	{ErrTooLarge, "fpki: too large for DNS"},
}

// Notice returns the text that tells a client of err, or "" if there is none. It
// travels as the TXT record, since resolvers turn a DNS error into SERVFAIL, or
// as the body of an HTTP error, which sets the map's apart from a proxy's.
func Notice(err error) string {
	for _, n := range notices {
		if errors.Is(err, n.err) {
			return n.text
		}
	}
	return ""
}

// ParseNotice returns the error that a reply tells of, or nil if it is no notice.
func ParseNotice(reply []byte) error {
	for _, n := range notices {
		if string(reply) == n.text {
			return n.err
		}
	}
	return nil
}
