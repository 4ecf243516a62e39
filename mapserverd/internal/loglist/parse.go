package loglist

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/fpki-go/fpki/internal/printable"
	"github.com/fpki-go/fpki/internal/textfile"
)

const (
	// MaxSize is the most bytes in a list. Real ones have under 200 KB.
	MaxSize = 8 << 20

	// MaxLogs is the most logs in a list, usable or not. Real ones have under 200.
	MaxLogs = 4096
)

// Parse reads a list; name is its file or URL, for errors. A broken log goes to
// List.Skipped. A list with no usable log at all is an error, so that a bad
// update never passes for the wish to follow nothing.
func Parse(name string, data []byte) (*List, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s: a log list may have at most %d MiB", name, MaxSize>>20)
	}
	p := parser{name: name, text: blankComments(textfile.Decode(data)), seen: map[[sha256.Size]byte]bool{}}
	if len(bytes.TrimSpace(p.text)) == 0 {
		return nil, fmt.Errorf("%s: the log list is empty", name)
	}
	if tooManyValues(p.text) {
		return nil, fmt.Errorf("%s: a log list may have at most %d values", name, maxValues)
	}
	var top struct {
		Timestamp string `json:"log_list_timestamp"`
		Operators parts  `json:"operators"`
	}
	if err := p.decode(part{text: p.text}, "not a log list", &top); err != nil {
		return nil, err
	}
	if top.Operators == nil {
		return nil, fmt.Errorf(`%s: not a version 3 log list: it has no "operators"`, name)
	}
	if len(top.Operators) > MaxLogs {
		return nil, fmt.Errorf("%s: a log list may have at most %d operators", name, MaxLogs)
	}
	p.list.Timestamp, _ = time.Parse(time.RFC3339, top.Timestamp) // only ever shown
	for i, op := range top.Operators {
		if err := p.operator(op, fmt.Sprintf("operator %d", i+1)); err != nil {
			return nil, err
		}
	}
	switch {
	case len(p.list.Logs) > 0:
		return &p.list, nil
	case len(p.list.Skipped) > 0:
		return nil, fmt.Errorf("%w (and the list has no usable log)", p.list.Skipped[0])
	}
	return nil, fmt.Errorf("%s: the list has no logs", name)
}

type parser struct {
	name  string
	text  []byte
	list  List
	seen  map[[sha256.Size]byte]bool
	count int
	marks []position // of each markStep-th byte, as far as errors have needed them
}

func (p *parser) operator(at part, label string) error {
	var op struct {
		Name  string `json:"name"`
		Logs  parts  `json:"logs"`
		Tiled parts  `json:"tiled_logs"`
	}
	if err := p.decode(at, label, &op); err != nil {
		p.list.Skipped = append(p.list.Skipped, err)
		return nil
	}
	if p.count += len(op.Logs) + len(op.Tiled); p.count > MaxLogs {
		return fmt.Errorf("%s: a log list may have at most %d logs", p.name, MaxLogs)
	}
	for i, entry := range append(op.Logs, op.Tiled...) {
		entry.offset += at.offset
		if err := p.log(entry, cmp.Or(brief(op.Name), label), i >= len(op.Logs)); err != nil {
			p.list.Skipped = append(p.list.Skipped, err)
		}
	}
	return nil
}

func (p *parser) log(at part, operator string, tiled bool) error {
	label := "a log of " + operator
	var f fields
	if err := p.decode(at, label, &f); err != nil {
		return err
	}
	if f.Description != "" {
		label = fmt.Sprintf("log %q", brief(f.Description))
	}
	log, err := f.log(operator, tiled)
	if err == nil && p.seen[log.ID] {
		err = errors.New("an earlier log has the same key")
	}
	if err != nil {
		return p.errorAt(at.offset, label, err.Error())
	}
	p.seen[log.ID] = true
	p.list.Logs = append(p.list.Logs, log)
	return nil
}

// A part is a JSON value that is decoded later, so that its faults stay its own.
type part struct {
	text   []byte
	offset int64
}

func (p *part) UnmarshalJSONFrom(d *jsontext.Decoder) error {
	v, err := d.ReadValue()
	p.text, p.offset = bytes.Clone(v), d.InputOffset()-int64(len(v))
	return err
}

// parts are the items of a list, or a lone object as its one item, which is how
// PowerShell writes a list of one.
type parts []part

func (p *parts) UnmarshalJSONFrom(d *jsontext.Decoder) error {
	if d.PeekKind() != '{' {
		return json.UnmarshalDecode(d, (*[]part)(p))
	}
	*p = make(parts, 1)
	return (*p)[0].UnmarshalJSONFrom(d)
}

// blankComments overwrites the lines that begin with # or //, so that all else
// keeps its place. No JSON string can span lines.
func blankComments(text []byte) []byte {
	for line := range bytes.Lines(text) {
		if rest := bytes.TrimSpace(line); bytes.HasPrefix(rest, []byte("#")) || bytes.HasPrefix(rest, []byte("//")) {
			copy(rest, bytes.Repeat([]byte(" "), len(rest)))
		}
	}
	return text
}

func (p *parser) decode(at part, label string, into any) error {
	// A legacy code page in a description is no reason to lose a log.
	err := json.Unmarshal(at.text, into, jsontext.AllowInvalidUTF8(true))
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return p.errorAt(at.offset+e.ByteOffset, label, fmt.Sprint("bad JSON: ", e.Err))
	}
	if e, ok := errors.AsType[*json.SemanticError](err); ok {
		field := "it"
		if e.JSONPointer != "" {
			field = fmt.Sprintf("%q", e.JSONPointer.LastToken())
		}
		if e.Err != nil {
			return p.errorAt(at.offset+e.ByteOffset, label, fmt.Sprintf("%s: %v", field, e.Err))
		}
		return p.errorAt(at.offset+e.ByteOffset, label, field+" has the wrong JSON type")
	}
	return p.errorAt(at.offset, label, err.Error())
}

func (p *parser) errorAt(offset int64, label, cause string) error {
	at := p.position(int(min(offset, int64(len(p.text)))))
	return fmt.Errorf("%s:%d:%d: %s: %s", p.name, at.line, at.column, label, brief(cause))
}

// brief makes a list's text short and safe to show.
func brief(s string) string {
	return printable.Short(strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Zs, r) {
			return ' '
		}
		return r
	}, s), 300)
}
