package route

import (
	"encoding/base32"
	"fmt"
	"slices"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
)

const (
	// MaxZone is the longest zone. Beside it there is room for any name of two
	// labels, and for an ancestor of any other that is long enough to have an alias.
	MaxZone = 100
	// MaxTXT is the most that a TXT record carries. It leaves a resolver room for
	// what it adds to a message.
	MaxTXT = 64000
	// MaxDatagram is the largest DNS message over UDP: no usual path fragments it.
	MaxDatagram = 1232
)

// The labels that are special next to the zone, or how they begin.
const (
	charterLabel = "_charter"
	escapeLabel  = "_e"
	aliasPrefix  = "_a"
	blobPrefix   = "_b"
	flatPrefix   = "_n"

	maxFlat = 63 - len(flatPrefix)
)

var labelEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// A Zone is the DNS name under which a map answers, as ParseZone returns it.
type Zone string

// ParseZone checks a zone and gives it its plain spelling.
func ParseZone(zone string) (Zone, error) {
	name, err := names.Typed(zone)
	if err != nil {
		return "", fmt.Errorf("bad zone: %w", err)
	}
	if len(name) > MaxZone {
		return "", fmt.Errorf("bad zone: %q is longer than %d bytes", name, MaxZone)
	}
	return Zone(name), nil
}

// Spell returns the DNS names for a question, without the final dot. There is
// one, unless a name is too long: then the client goes on to the next for as
// long as it gets ErrNotFound.
func (z Zone) Spell(q Question) []string {
	zone := "." + string(z)
	switch {
	case q.Kind == Charter:
		return []string{charterLabel + zone}
	case q.Kind == Blob:
		return []string{blobPrefix + labelEncoding.EncodeToString(q.Hash[:]) + zone}
	case len(q.Name) <= maxFlat && !strings.Contains(q.Name, "_"):
		return []string{flatPrefix + strings.ReplaceAll(q.Name, ".", "_") + zone}
	}

	tail := zone
	if _, last := cutLastLabel(q.Name); strings.HasPrefix(last, "_") {
		tail = "." + escapeLabel + zone
	}
	var spelled []string
	for rest := q.Name; ; {
		labels := rest
		for len(labels)+len(tail) > names.MaxLength {
			labels = names.Parent(labels)
		}
		spelled = append(spelled, labels+tail)
		if labels == rest {
			slices.Reverse(spelled)
			return spelled
		}
		rest = rest[:len(rest)-len(labels)-1]
		alias := Alias(q.Name[len(rest)+1:])
		tail = "." + aliasPrefix + labelEncoding.EncodeToString(alias[:]) + zone
	}
}

// Parse reads a DNS name in lower case and without the final dot. It reports
// false for one that asks nothing, as do some that resolvers pass on their way down.
func (z Zone) Parse(dnsName string) (q Question, ok bool) {
	if len(dnsName) <= len(z) || !names.Within(dnsName, string(z)) {
		return Question{}, false
	}
	prefix := dnsName[:len(dnsName)-len(z)-1]
	labels, last := cutLastLabel(prefix)
	alone := last == prefix
	switch {
	case !strings.HasPrefix(last, "_"):
		return answerFor(prefix)
	case last == escapeLabel:
		return answerFor(labels)
	case alone && last == charterLabel:
		return Question{Kind: Charter}, true
	case alone && strings.HasPrefix(last, flatPrefix):
		return answerFor(strings.ReplaceAll(last[len(flatPrefix):], "_", "."))
	case alone && decodeLabel(q.Hash[:], last, blobPrefix):
		return Question{Kind: Blob, Hash: q.Hash}, true
	case labels != "" && decodeLabel(q.under[:], last, aliasPrefix) && q.under != [16]byte{}:
		// The labels alone may look like an address; Responder checks the whole name.
		return Question{Kind: Answer, Name: labels, under: q.under}, true
	}
	return Question{}, false
}

func answerFor(name string) (Question, bool) {
	if !isPlain(name) {
		return Question{}, false
	}
	return Question{Kind: Answer, Name: name}, true
}

func isPlain(name string) bool {
	plain, err := names.Normalize(name)
	return err == nil && plain == name
}

func cutLastLabel(name string) (labels, last string) {
	dot := strings.LastIndexByte(name, '.')
	return name[:max(dot, 0)], name[dot+1:]
}

// decodeLabel fills dst from a label that has the prefix and spells as many bytes.
func decodeLabel(dst []byte, label, prefix string) bool {
	text, ok := strings.CutPrefix(label, prefix)
	if !ok {
		return false
	}
	b, err := labelEncoding.DecodeString(text)
	return err == nil && len(b) == len(dst) && labelEncoding.EncodeToString(b) == text && copy(dst, b) > 0
}
