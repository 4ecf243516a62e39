package gossip

import (
	"bytes"
	"slices"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

func head(signatures int) []byte {
	return append([]byte{wire.Version}, make([]byte, wire.HeadBodySize-1+68*signatures)...)
}

func TestLimits(t *testing.T) {
	testenv.Stated(t, "Gossip: a request", MaxSize, MaxHeads)
	defer testenv.Cap(t, 8<<20)()
	most := slices.Repeat([][]byte{head(4)}, MaxHeads)
	if got, err := Parse(Marshal(most)); err != nil || len(got) != MaxHeads {
		t.Errorf("%d heads, %v", len(got), err)
	}
	for name, message := range map[string][]byte{
		"too many":  Marshal(append(most, head(1))),
		"too large": Marshal([][]byte{make([]byte, MaxSize)}),
		"no head":   Marshal([][]byte{head(0)}),
		"version 2": bytes.Replace(Marshal(nil), []byte{2, 1, 1}, []byte{2, 1, 2}, 1),
	} {
		if _, err := Parse(message); err == nil {
			t.Errorf("%s: it is read", name)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(Marshal([][]byte{head(1), head(2)}))
	f.Fuzz(func(t *testing.T, message []byte) {
		if heads, err := Parse(message); err == nil && !bytes.Equal(Marshal(heads), message) {
			t.Errorf("%x has a second encoding", message)
		}
	})
}
