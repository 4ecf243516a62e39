package certfile

import (
	"bytes"
	"testing"
)

// Two words and a tail. The neighbours are the ends of the range, where a carry would show.
func TestIsUnbrokenSeesEachByteInEachPlace(t *testing.T) {
	const length = 2*8 + 3
	for _, neighbour := range []byte("!A~") {
		for place := range length {
			for c := range 256 {
				text := bytes.Repeat([]byte{neighbour}, length)
				text[place] = byte(c)
				if got, want := isUnbroken(text), '!' <= c && c <= '~'; got != want {
					t.Fatalf("isUnbroken(%q) = %v", text, got)
				}
			}
		}
	}
}
