package history

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
	"golang.org/x/mod/sumdb/note"
)

func TestStatedLimits(t *testing.T) {
	private, public, _ := note.GenerateKey(rand.Reader, "map")
	signer, _ := note.NewSigner(private)
	verifier, _ := note.NewVerifier(public)
	head, _ := (&wire.Head{Time: time.Now()}).Sign(signer)
	path := Path{Anchor: []byte{1}, Chains: [][][]byte{nil}}
	parse := func(c Changes) error {
		_, err := ParseChanges(c.Marshal())
		return err
	}
	record := func(names, paths, statements int) *Record {
		return &Record{Names: make([]string, names), Paths: slices.Repeat([]Path{path}, paths), Statements: make([][]byte, statements)}
	}
	one := func(r *Record) error { return parse(Changes{Records: []*Record{r}}) }
	send := func(r *Revision) error {
		var stream bytes.Buffer
		if err := Write(&stream, r); err != nil {
			return err
		}
		_, err := NewReader(&stream).Next()
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "Its logs; roots", Value: MaxLogs, Past: "1024 logs", Try: func(n int) error { return parse(Changes{Logs: make([]Log, n)}) }},
		testenv.Limit{Row: "Its logs; roots", Value: MaxRoots, Past: "16384 roots", Try: func(n int) error { return parse(Changes{Setup: Setup{Roots: make([][]byte, n)}}) }},
		testenv.Limit{Row: "A record's names; CAs; statements", Value: MaxNames, Past: "65536 names", Memory: 32 << 20, Try: func(n int) error { return one(record(n, 1, 0)) }},
		testenv.Limit{Row: "A record's names; CAs; statements", Value: MaxPaths, Past: "256 paths", Try: func(n int) error { return one(record(1, n, 0)) }},
		testenv.Limit{Row: "A record's names; CAs; statements", Value: MaxStatements, Past: "4096 statements", Try: func(n int) error { return one(record(1, 1, n)) }},
		testenv.Limit{Row: "Its records, removals or shared certificates", Value: MaxRecords, Past: "1048576 records", Memory: 1 << 30, Slow: true, Try: func(n int) error {
			return parse(Changes{Records: slices.Repeat([]*Record{record(1, 1, 0)}, n)})
		}},
		testenv.Limit{Row: "Its records, removals or shared certificates", Value: MaxRecords, Past: "1048576 removals", Memory: 1 << 30, Slow: true, Try: func(n int) error {
			return parse(Changes{Removed: make([]policy.ID, n)})
		}},
		testenv.Limit{Row: "Its records, removals or shared certificates", Value: MaxRecords, Past: "1048576 shared", Memory: 256 << 20, Slow: true, Try: func(n int) error {
			b := der.AppendBytes(der.AppendBytes(der.AppendBytes(der.AppendUint(nil, version), ""), ""), "")
			for _, length := range []int{0, 0, n, 0, 0} {
				b = der.AppendList(b, make([][]byte, length))
			}
			_, err := ParseChanges(der.Wrap(b, 0, der.Sequence))
			return err
		}},
		testenv.Limit{Row: "Items in all its records", Value: maxItems, Past: "8388608 items", Memory: 1 << 30, Slow: true, Try: func(n int) error {
			const each = 4096 // with a name, a path, a chain and an intermediate
			full := record(1, 1, each-4)
			full.Paths[0].Chains = [][][]byte{{{1}}}
			last := *full
			last.Statements = make([][]byte, each-4+n%each)
			return parse(Changes{Records: append(slices.Repeat([]*Record{full}, n/each-1), &last)})
		}},
		testenv.Limit{Row: "A revision; its seals", Value: maxSeals, Past: "4 seals", Try: func(n int) error { return send(&Revision{Head: head, Seals: make([][]byte, n)}) }},
		// A length that is only claimed must cost nothing.
		testenv.Limit{Row: "A revision; its seals", Value: MaxRevision, Past: "the limit is", Memory: 1 << 20, Try: func(n int) error {
			_, err := NewReader(bytes.NewReader(binary.BigEndian.AppendUint32(nil, uint32(n)))).Next()
			if errors.Is(err, io.ErrUnexpectedEOF) {
				return nil
			}
			return err
		}},
		testenv.Limit{Row: "A checkpoint; heads in a tile", Value: 1 << TileHeight, Past: "too long", Try: func(n int) error {
			_, err := ParseBundle(bytes.Repeat(AppendBundled(nil, head), n))
			return err
		}},
		testenv.Limit{Row: "A checkpoint; heads in a tile", Value: MaxCheckpoint, Past: "it has over", Try: func(n int) error {
			sign := func(origin int) []byte {
				signed, _ := note.Sign(&note.Note{Text: Checkpoint{Origin: strings.Repeat("o", origin)}.Text()}, signer)
				return signed
			}
			_, err := OpenCheckpoint(sign(1+n-len(sign(1))), []note.Verifier{verifier})
			return err
		}},
	)
}

// An empty statement has two bytes, and takes a slice's 24 once it is parsed.
func TestTinyItemsStayWithinTheStatedMemory(t *testing.T) {
	r := &Record{Names: []string{""}, Paths: []Path{{Anchor: []byte{1}, Chains: [][][]byte{nil}}}, Statements: make([][]byte, MaxStatements)}
	data := (&Changes{Records: slices.Repeat([]*Record{r}, 16)}).Marshal()
	defer testenv.Cap(t, 64*uint64(len(data)))() // lists grow by copying
	c, err := ParseChanges(data)
	if err != nil {
		t.Fatal(err)
	}
	if held := 24 * cap(c.Records[0].Statements) * len(c.Records); held > 16*len(data) {
		t.Errorf("%d bytes hold %d", len(data), held)
	}
}
