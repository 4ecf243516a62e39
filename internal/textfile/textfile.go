// Package textfile reads text as people save it. Call Read for a file, Decode for
// bytes and NewReader for a stream. Each gives UTF-8 with "\n" line ends and no
// byte-order mark, from UTF-8, UTF-16 or UTF-32 with any kind of line end. What joining
// files leaves behind goes too: a mark that begins a later line, and DOS's final Ctrl-Z.
//
// Bytes of a legacy code page pass through unchanged, since the page cannot be
// known: they are harmless in a comment, and the parser refuses them elsewhere.
// Decoding damages binary data, so ask IsDER first where a file may be either.
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
)

// Read returns the decoded text of a file of at most limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	data, err := ReadRaw(path, limit)
	if err != nil {
		return nil, err
	}
	return Decode(data), nil
}

// ReadRaw is Read without the decoding. It reads pipes too.
func ReadRaw(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	var size int64 // stays zero for a pipe
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
		size = info.Size()
	}
	if size <= limit {
		data := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
		if size, err = data.ReadFrom(io.LimitReader(f, limit+1)); err != nil {
			return nil, err
		} else if size <= limit {
			return data.Bytes(), nil
		}
	}
	return nil, fmt.Errorf("%s: the file is over the limit of %d bytes", path, limit)
}

// Decode returns the decoded text in a new slice.
func Decode(data []byte) []byte {
	// Memory cannot fail to be read, and the decoders replace what is malformed.
	text, _ := io.ReadAll(NewReader(bytes.NewReader(data)))
	return text
}

// NewReader returns a reader of the decoded text. It reads the start of r at once.
func NewReader(r io.Reader) io.Reader {
	head, err := io.ReadAll(io.LimitReader(r, sampleSize))
	if err != nil {
		r = failed{err}
	} else if len(head) < sampleSize {
		r = failed{io.EOF}
	}
	r = io.MultiReader(bytes.NewReader(head), r)
	if e := detect(head); e != nil {
		r = e.NewDecoder().Reader(r)
	}
	return &cleaner{in: bufio.NewReader(r), atLine: true}
}

// failed repeats an error that was met while reading ahead.
type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }
