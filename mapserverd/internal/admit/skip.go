package admit

import (
	"fmt"

	"github.com/fpki-go/fpki/internal/printable"
)

// A Cause is a class of reasons to skip a certificate, for counting.
type Cause uint8

// The causes. The zero value is none of them.
const (
	Unparsable Cause = iota + 1
	CACertificate
	Expired
	NoName
	OutsideNames
	NoChain
	BadSignature
	NotForServers
	InvalidChain
	OverLimit
)

// String returns a few words that can follow a count.
func (c Cause) String() string {
	switch c {
	case Unparsable:
		return "unparsable"
	case CACertificate:
		return "CA certificate"
	case Expired:
		return "expired"
	case NoName:
		return "no usable name"
	case OutsideNames:
		return "outside the map's names"
	case NoChain:
		return "no chain to a supported CA"
	case BadSignature:
		return "bad signature"
	case NotForServers:
		return "not for TLS servers"
	case InvalidChain:
		return "invalid chain"
	case OverLimit:
		return "over a limit"
	}
	return fmt.Sprintf("cause %d", uint8(c))
}

// A Skip says why a certificate is not filed.
type Skip struct {
	Cause Cause
	Err   error // the details; nil where the cause says it all
}

// maxDetails is the most bytes of details in a message.
const maxDetails = 400

// Error is safe to print, although the details may hold text from a certificate.
func (s *Skip) Error() string {
	if s.Err == nil {
		return s.Cause.String()
	}
	return s.Cause.String() + ": " + printable.Short(s.Err.Error(), maxDetails)
}

func (s *Skip) Unwrap() error { return s.Err }

func skipf(cause Cause, format string, args ...any) *Skip {
	return &Skip{cause, fmt.Errorf(format, args...)}
}
