package cli

import (
	"fmt"
	"io"
	"strconv"
	"unicode/utf16"
)

// A JSONWriter writes as \uXXXX what JSON lets through and a terminal acts on, such as
// U+009B. The JSON means the same afterwards. Each write must hold whole characters.
type JSONWriter struct{ To io.Writer }

func (w JSONWriter) Write(encoded []byte) (int, error) {
	safe := make([]byte, 0, len(encoded))
	for _, r := range string(encoded) {
		if r == '\n' || strconv.IsPrint(r) {
			safe = append(safe, string(r)...)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			safe = fmt.Appendf(safe, `\u%04x`, unit)
		}
	}
	if _, err := w.To.Write(safe); err != nil {
		return 0, err
	}
	return len(encoded), nil
}
