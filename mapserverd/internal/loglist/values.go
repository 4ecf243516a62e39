package loglist

import (
	"bytes"

	"github.com/go-json-experiment/json/jsontext"
)

// maxValues is the most JSON values in a list, at any depth. A log has about 15.
const maxValues = 100_000

// tooManyValues keeps nothing, whereas a decoded value can take 100 times its size. It
// counts up to the first fault, which decoding then reports.
func tooManyValues(text []byte) bool {
	d := jsontext.NewDecoder(bytes.NewBuffer(text), jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	for values := 0; values <= maxValues; {
		within, read := d.StackIndex(d.StackDepth())
		token, err := d.ReadToken()
		if err != nil {
			return false
		}
		if nameOrEnd := within == '{' && read%2 == 0 || token.Kind() == ']'; !nameOrEnd {
			values++
		}
	}
	return true
}
