package history

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd/internal/admit"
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
			r := record(1, 1, 0)
			r.Certificate = make([]byte, 90) // less than any real one
			return parse(Changes{Records: slices.Repeat([]*Record{r}, n)})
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
			const each = 4096 // a name, 71 paths of 57 items, and 48 statements
			full := record(1, 0, 48)
			full.Paths = slices.Repeat([]Path{fullPath(0)}, 71)
			last := *full
			last.Statements = make([][]byte, 48+n%each)
			return parse(Changes{Records: append(slices.Repeat([]*Record{full}, n/each-1), &last)})
		}},
		testenv.Limit{Row: "Memory for its records, beyond their bytes", Value: maxExcess, Past: "bytes of memory beyond", Memory: 256 << 20, Slow: true, Try: func(n int) error {
			// Each byte of the last certificate makes room for one more.
			last := record(1, 1, 0)
			c := Changes{Records: append(slices.Repeat([]*Record{record(1, 1, MaxStatements)}, 745), last)}
			cost := len(c.Records)*(recordCost+stringCost) + 745*MaxStatements*sliceCost + 2*sliceCost + entryCost + 10 + pathCost
			for range 2 { // its length has a header
				last.Certificate = make([]byte, len(last.Certificate)+cost-len(c.Marshal())-n)
			}
			return parse(c)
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

// fullPath has as many intermediates as fit, and differs for each n.
func fullPath(n int) Path {
	p := Path{Anchor: []byte{1}}
	for range wire.MaxChains {
		p.Chains = append(p.Chains, slices.Repeat([][]byte{{1}}, admit.MaxIntermediates))
	}
	for i := range p.Chains[0] {
		p.Chains[0][i] = []byte{byte(n >> (4 * i) & 15)}
	}
	return p
}

// An empty statement has two bytes, and takes a slice's 24 once it is parsed.
func TestTinyItemsAreRefusedWithinTheStatedMemory(t *testing.T) {
	testenv.Slow(t)
	r := &Record{Names: []string{""}, Paths: []Path{fullPath(0)}, Statements: make([][]byte, MaxStatements)}
	data := (&Changes{Records: slices.Repeat([]*Record{r}, 2000)}).Marshal()
	defer testenv.Cap(t, uint64(len(data))+maxExcess+1<<20)()
	if _, err := ParseChanges(data); !strings.Contains(fmt.Sprint(err), "bytes of memory beyond") {
		t.Error(err)
	}
}

// A map's batch weighs 24 MiB, and each name under a CA adds 768 bytes to that.
func TestTheDensestBatchFits(t *testing.T) {
	testenv.Slow(t)
	var c Changes
	for i := range 24 << 20 / 768 {
		c.Records = append(c.Records, &Record{Names: []string{"a.b"}, Certificate: make([]byte, 150), Paths: []Path{fullPath(i)}})
	}
	if _, err := ParseChanges(c.Marshal()); err != nil {
		t.Error(err)
	}
}

func TestOnlyEqualPathsAreShared(t *testing.T) {
	a, b := fullPath(0), fullPath(1)
	var c Changes
	for _, paths := range [][]Path{{a}, {a, b}, {b}, {a}} {
		c.Records = append(c.Records, &Record{Certificate: []byte{1}, Names: []string{"a.b"}, Paths: paths})
	}
	got, err := ParseChanges(c.Marshal())
	if err != nil || !reflect.DeepEqual(got.Records, c.Records) || &got.Records[0].Paths[0] != &got.Records[3].Paths[0] {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestReadingARevisionTakesAboutItsSize(t *testing.T) {
	rev, err := NewReader(bytes.NewReader(samplePart(false))).Next()
	if err != nil {
		t.Fatal(err)
	}
	rev.Changes = bytes.Repeat([]byte("seven b"), 600_000)
	var stream bytes.Buffer
	_ = Write(&stream, rev) // a Buffer takes all
	defer testenv.Cap(t, uint64(stream.Len())*5/4)()
	if got, err := NewReader(&stream).Next(); err != nil || !bytes.Equal(got.Changes, rev.Changes) {
		t.Errorf("it does not come back the same: %v", err)
	}
}
