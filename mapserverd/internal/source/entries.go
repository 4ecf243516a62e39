package source

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
)

// An entryReader reads a series of JSON values, each a log entry, a get-entries
// reply (RFC 6962, section 4.6) or a list of entries. Broken JSON is an error,
// whereas sound JSON that is no entry is a bad item.
type entryReader struct {
	*pass
	path string
	text *jsonText
	dec  *jsontext.Decoder
}

func (p *pass) entries(path string, r io.Reader) error {
	e := entryReader{pass: p, path: path, text: &jsonText{r: textfile.NewReader(r), end: maxEntry}}
	e.dec = jsontext.NewDecoder(e.text, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	for {
		var err error
		switch e.dec.PeekKind() {
		case '[':
			err = e.list()
		case 0:
			if _, err = e.dec.ReadToken(); errors.Is(err, io.EOF) {
				return nil
			}
		default:
			err = e.value(0)
		}
		if err != nil {
			return e.explain(err)
		}
	}
}

// line returns the number of the line that is the given number of bytes ahead.
func (e *entryReader) line(ahead int64) int {
	unread := e.dec.UnreadBuffer()
	unread = unread[min(max(ahead, 0), int64(len(unread))):]
	return 1 + e.text.newlines - bytes.Count(unread, []byte("\n"))
}

func (e *entryReader) explain(err error) error {
	var syntax *jsontext.SyntacticError
	switch {
	case e.text.err != nil:
		return &lineError{1 + e.text.newlines, e.text.err}
	case errors.Is(err, io.ErrUnexpectedEOF):
		return &lineError{1 + e.text.newlines, errors.New("the JSON is cut short")}
	case errors.As(err, &syntax):
		return &lineError{e.line(syntax.ByteOffset - e.dec.InputOffset()), fmt.Errorf("broken JSON: %w", syntax.Err)}
	}
	return err
}

func (e *entryReader) list() error {
	_, err := e.dec.ReadToken()
	for number := 1; err == nil && e.dec.PeekKind() != ']'; number++ {
		err = e.value(number)
	}
	if err == nil {
		_, err = e.dec.ReadToken()
	}
	return err
}

// value reads the entry with the given number in a list. At the top level the
// number is zero, and the value may be a reply.
func (e *entryReader) value(number int) error {
	defer func() { e.text.end = e.dec.InputOffset() + maxEntry }() // for what lies between entries
	item := Item{Place: Place{File: e.path, Entry: number}}
	if e.dec.PeekKind() != '{' {
		if err := e.dec.SkipValue(); err != nil || e.surveying() {
			return err
		}
		item.Place.Line, item.Bad = e.line(0), errors.New("a log entry must be a JSON object")
		return e.emit(item)
	}
	if _, err := e.dec.ReadToken(); err != nil {
		return err
	}
	e.text.end = e.dec.InputOffset() - int64(len("{")) + maxEntry
	if !e.surveying() {
		item.Place.Line = e.line(0)
	}
	var leafInput, extraData field
	isReply := false
	for e.dec.PeekKind() != '}' {
		token, err := e.dec.ReadToken()
		if err != nil {
			return err
		}
		switch name := token.String(); {
		case name == "entries" && number == 0 && e.dec.PeekKind() == '[':
			isReply, err = true, e.list()
		case name == "leaf_input" && !e.surveying():
			leafInput, err = readField(e.dec, name)
		case name == "extra_data" && !e.surveying():
			extraData, err = readField(e.dec, name)
		default:
			err = e.dec.SkipValue()
		}
		if err != nil {
			return err
		}
	}
	if _, err := e.dec.ReadToken(); err != nil || isReply || e.surveying() {
		return err
	}
	if item.Bad = cmp.Or(leafInput.check("leaf_input"), extraData.check("extra_data")); item.Bad == nil {
		var entry ctentry.Entry
		entry, item.Bad = ctentry.Parse(leafInput.data, extraData.data)
		item.Certificate, item.Chain = entry.Certificate, entry.Chain
	}
	return e.emit(item)
}

// A field is a base64 member of an entry. It is zero if the entry has none.
type field struct {
	data []byte
	bad  error
}

func readField(dec *jsontext.Decoder, name string) (field, error) {
	value, err := dec.ReadValue()
	if err != nil {
		return field{}, err
	}
	if value.Kind() != '"' {
		return field{bad: fmt.Errorf("%s: it is not a string", name)}, nil
	}
	text := []byte(value[1 : len(value)-1])
	if bytes.IndexByte(text, '\\') >= 0 { // some encoders escape each slash
		text, _ = jsontext.AppendUnquote(nil, value) // what it cannot decode is no base64 either
	}
	data, err := base64.StdEncoding.AppendDecode([]byte{}, text)
	if err != nil {
		return field{bad: fmt.Errorf("%s: %w", name, err)}, nil
	}
	return field{data: data}, nil
}

func (f field) check(name string) error {
	if f.data == nil && f.bad == nil {
		return fmt.Errorf("%s: it is missing", name)
	}
	return f.bad
}

// maxEntry is the most bytes of JSON in one entry. Real ones have under 100 KB.
const maxEntry = 2 << 20

// jsonText counts lines, and bounds what the decoder holds of one entry.
type jsonText struct {
	r           io.Reader
	newlines    int
	offset, end int64 // an entry that needs text past the end is too large
	err         error // of reading, as opposed to decoding
}

func (t *jsonText) Read(b []byte) (int, error) {
	if t.err == nil && t.offset >= t.end {
		t.err = fmt.Errorf("the entry is larger than %d MiB", maxEntry>>20)
	}
	if t.err != nil {
		return 0, t.err
	}
	// Short reads keep the unread text short, in which lines are counted back.
	n, err := t.r.Read(b[:min(len(b), headSize, int(t.end-t.offset))])
	t.newlines += bytes.Count(b[:n], []byte("\n"))
	t.offset += int64(n)
	if !errors.Is(err, io.EOF) {
		t.err = err
	}
	return n, err
}
