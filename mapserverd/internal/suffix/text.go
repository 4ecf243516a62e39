package suffix

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/textfile"
)

// The comments that have a meaning in the standard file.
const (
	versionPrefix = "// VERSION:"
	beginICANN    = "// ===BEGIN ICANN DOMAINS==="
	endICANN      = "// ===END ICANN DOMAINS==="
	beginPrivate  = "// ===BEGIN PRIVATE DOMAINS==="
	endPrivate    = "// ===END PRIVATE DOMAINS==="
)

const (
	// MaxSize is the most bytes of text. The real list has a third of a megabyte.
	MaxSize    = 8 << 20
	maxVersion = 100 // bytes; the version travels in every charter
)

// Parse reads the file that publicsuffix.org publishes, or what Marshal wrote.
// A list that states no version is named by the hash of its rules.
func Parse(data []byte) (*List, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("the suffix list is larger than %d bytes", MaxSize)
	}
	p := parser{list: newList(0)}
	number := 0
	for line := range strings.Lines(string(textfile.Decode(data))) {
		number++
		if err := p.line(strings.TrimSpace(line)); err != nil {
			return nil, fmt.Errorf("line %d of the suffix list: %w", number, err)
		}
	}
	if p.end != "" {
		return nil, fmt.Errorf("the suffix list is cut short: %q is missing", p.end)
	}
	if len(p.list.rules) == 0 {
		return nil, errors.New("the suffix list has no rules")
	}
	if p.list.version == "" {
		p.list.version = fmt.Sprintf("%.8x", sha256.Sum256(p.list.appendRules(nil)))
	}
	return p.list, nil
}

type parser struct {
	list *List
	end  string // the line that closes the open section, if there is one
}

func (p *parser) line(line string) error {
	switch {
	case line == beginICANN && p.end == "":
		p.end = endICANN
	case line == beginPrivate && p.end == "":
		p.end = endPrivate
	case line == p.end:
		p.end = ""
	case line == beginICANN || line == beginPrivate || line == endICANN || line == endPrivate:
		return fmt.Errorf("%q is out of place", line)
	case strings.HasPrefix(line, versionPrefix):
		version := strings.TrimSpace(line[len(versionPrefix):])
		if len(version) > maxVersion || strings.ContainsFunc(version, func(r rune) bool { return r < ' ' || r > '~' }) {
			return fmt.Errorf("the version must be at most %d characters of printable ASCII", maxVersion)
		}
		p.list.version = version
	case line != "" && !strings.HasPrefix(line, "//"):
		return p.rule(strings.Fields(line)[0]) // the format ignores the rest of the line
	}
	return nil
}

func (p *parser) rule(text string) error {
	if p.end == "" {
		return fmt.Errorf("%.80q is in neither the ICANN nor the private section", text)
	}
	rule := plain
	if rest, ok := strings.CutPrefix(text, "!"); ok {
		text, rule = rest, exception
	} else if rest, ok := names.CutWildcard(text); ok {
		text, rule = rest, wildcard
	}
	name, err := names.Normalize(text)
	if err != nil {
		return err
	}
	p.list.add(name, rule, p.end == endPrivate)
	return nil
}

// Marshal returns the list in the standard format, with its version and no
// other comments. Equal lists give equal bytes.
func (l *List) Marshal() []byte {
	return l.appendRules([]byte(versionPrefix + " " + l.version + "\n"))
}

func (l *List) appendRules(text []byte) []byte {
	section := func(begin, end string, shift int) {
		text = append(text, begin+"\n"...)
		for _, name := range l.sorted() {
			for bit, prefix := range []string{"", "*.", "!"} { // in the order of kind's bits
				if l.rules[name]&(plain<<(shift+bit)) != 0 {
					text = append(text, prefix+name+"\n"...)
				}
			}
		}
		text = append(text, end+"\n"...)
	}
	section(beginICANN, endICANN, 0)
	section(beginPrivate, endPrivate, privateShift)
	return text
}
