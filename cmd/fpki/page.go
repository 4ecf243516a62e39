package main

import (
	"bytes"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/fpki-go/fpki/internal/inventory"
	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/policy"
)

const (
	pageWidth  = 80
	labelWidth = 11
	namesShown = 10 // the JSON has them all
)

// A page is text for people. Each line is made safe for a terminal as it is added,
// so no caller has to know which words came from a certificate or a server.
type page struct {
	text  bytes.Buffer
	depth int
}

func (p *page) line(format string, args ...any) {
	p.text.WriteString(strings.Repeat("  ", p.depth) + printable.Escape(fmt.Sprintf(format, args...)) + "\n")
}

func (p *page) blank() { p.text.WriteByte('\n') }

func (p *page) field(label, format string, args ...any) {
	p.line("%-*s %s", labelWidth, label, fmt.Sprintf(format, args...))
}

// indented adds what body writes one level deeper.
func (p *page) indented(body func()) {
	p.depth++
	body()
	p.depth--
}

// prose adds text after lead, broken into lines that hang under its first word.
func (p *page) prose(lead, text string) {
	line, hang := lead, strings.Repeat(" ", len(lead))
	for i, word := range strings.Fields(text) {
		if i > 0 {
			if line += " "; 2*p.depth+utf8.RuneCountInString(line+word) > pageWidth {
				p.line("%s", line[:len(line)-1])
				line = hang
			}
		}
		line += word
	}
	p.line("%s", line)
}

func (p *page) certificate(c *inventory.Certificate) {
	p.field("names", "%s", someOf(c.Names))
	p.field("issuer", "%q, serial %s", c.Issuer, c.Serial)
	if c.ID == (policy.ID{}) {
		p.field("ID", "unknown without the issuer's certificate")
	} else {
		p.field("ID", "%s", c.ID)
	}
	p.field("valid", "%s to %s", stamp(c.NotBefore), stamp(c.NotAfter))
	p.field("key", "%s, %s", c.KeyType, c.Key)
	if c.Policy != nil {
		p.field("policy", "%s", c.Policy)
	} else if c.PolicyError != "" {
		p.field("policy", "ignored: %s", c.PolicyError)
	}
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func someOf(names []string) string {
	switch more := len(names) - namesShown; {
	case len(names) == 0:
		return "none"
	case more > 0:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:namesShown], ", "), more)
	}
	return strings.Join(names, ", ")
}

func count[N int | int64 | uint64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
