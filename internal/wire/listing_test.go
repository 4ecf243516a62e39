package wire

import (
	"bytes"
	"testing"

	"github.com/fpki-go/fpki/internal/tree"
)

func FuzzPart(f *testing.F) {
	entry := (&Entry{Suffix: true}).Append(nil)
	f.Add((&Part{}).Marshal())
	f.Add((&Part{Answer: []byte{1}, Names: []Subdomain{{1, "a", entry}, {2, "b", entry}}, More: true}).Marshal())
	f.Fuzz(func(t *testing.T, b []byte) {
		p, err := ParsePart(b)
		if err != nil {
			return
		}
		if !bytes.Equal(p.Marshal(), b) {
			t.Fatal("a part has two encodings")
		}
		c := NewListingCheck("example.com", tree.Salt{}, tree.Hash{})
		for _, s := range p.Names {
			if _, _, err := c.Add(s); err != nil {
				return
			}
		}
		if (c.Close() == nil) != (len(p.Names) == 0) {
			t.Fatalf("%d names under an empty root: wrong result", len(p.Names))
		}
	})
}
