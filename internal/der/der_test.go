package der

import (
	"bytes"
	"encoding/asn1"
	"errors"
	"fmt"
	"math"
	"math/big"
	"strings"
	"testing"
	"time"
)

func TestWritesWhatEncodingASN1Does(t *testing.T) {
	same := func(got []byte, v any, params string) []byte {
		t.Helper()
		want, err := asn1.MarshalWithParams(v, params)
		if err != nil || !bytes.Equal(got, append([]byte("kept"), want...)) {
			t.Errorf("got %.40x, want %.40x (%v)", got[4:], want, err)
		}
		return want
	}
	kept := []byte("kept")[:4:4]
	for shift := range 65 {
		for _, v := range []uint64{1<<shift - 1, 1 << shift} {
			r := NewReader(same(AppendUint(kept, v), new(big.Int).SetUint64(v), ""))
			if got := r.Uint(math.MaxUint64, "number"); got != v || r.Close() != nil {
				t.Errorf("%d came back as %d: %v", v, got, r.Close())
			}
		}
	}
	for _, n := range []int{0, 1, 125, 126, 127, 128, 255, 256, 65535, 65536} {
		v := bytes.Repeat([]byte{7}, n)
		same(AppendBytes(kept, v), v, "")
		same(AppendList(kept, [][]byte{v, nil}), [][]byte{v, {}}, "")
		same(Wrap(AppendBytes(kept, v), 4, Field(2)), [][]byte{v}, "tag:2")
	}
	same(AppendBool(kept, true), true, "")
	same(AppendBool(kept, false), false, "")
}

func TestTimes(t *testing.T) {
	day := time.Date(2025, 1, 15, 0, 0, 0, 0, time.UTC)
	for in, want := range map[time.Time]time.Time{
		{}:                              {},
		time.Unix(-5, 0):                {},
		day.Add(999 * time.Millisecond): day,
		day.AddDate(9000, 0, 0):         time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	} {
		r := NewReader(AppendTime(nil, in))
		if got := r.Time("time"); !got.Equal(want) || r.Close() != nil {
			t.Errorf("%v came back as %v: %v", in, got, r.Close())
		}
	}
}

// rewrite reads one value of each kind, and writes them again.
func rewrite(in []byte) ([]byte, error) {
	r := NewReader(in)
	all := r.Enter(Sequence, "sample")
	r.Version(1)
	b := AppendUint(AppendUint(nil, 1), r.Uint(200, "count"))
	b = AppendTime(AppendBool(b, r.Bool("flag")), r.Time("time"))
	var pair [2]byte
	r.Fixed(pair[:], "pair")
	b = AppendList(AppendBytes(b, pair[:]), r.List(2, "items"))
	if r.Next(Field(0)) {
		b = append(b, r.Raw(Field(0), "rest")...)
	}
	r.Leave(all)
	return Wrap(b, 0, Sequence), r.Close()
}

var fields = []string{"\x02\x01\x01", "\x02\x02\x00\xc8", "\x01\x01\xff", "\x02\x01\x09", "\x04\x02ab", "\x30\x04\x04\x00\x04\x00", "\xa0\x00"}

// sample has field i replaced.
func sample(i int, field string) []byte {
	return Wrap([]byte(strings.Join(fields[:i], "")+field+strings.Join(fields[i+1:], "")), 0, Sequence)
}

var sound = sample(0, fields[0])

var faults = []struct {
	in   []byte
	want string
}{
	{nil, "at byte 0: the sample is missing"},
	{sound[:len(sound)-1], "at byte 0: the sample is missing, malformed or cut short"},
	{append([]byte{0x30, 0x81}, sound[1:]...), "at byte 0: the sample is"},
	{append(bytes.Clone(sound), 0), "at byte 27: unexpected data at the end"},
	{sample(0, "\x02\x01\x02"), "format version 2, and this program reads version 1"},
	{sample(1, "\x02\x02\x00\xc9"), "at byte 5: the count is not a number from 0 to 200"},
	{sample(1, "\x02\x01\xff"), "at byte 5: the count"},
	{sample(1, "\x02\x02\x00\x01"), "at byte 5: the count"},
	{sample(2, "\x01\x01\x01"), "at byte 9: the flag is not a boolean"},
	{sample(3, string(AppendUint(nil, maxSeconds+1))), "at byte 12: the time"},
	{sample(4, "\x04\x01a"), "the pair has 1 bytes, not 2"},
	{sample(4, "\x04\x03abc"), "the pair has 3 bytes, not 2"},
	{sample(5, "\x30\x06\x04\x00\x04\x00\x04\x00"), "at byte 25: more than 2 items"},
	{sample(5, "\x30\x02\x04\x02"), "at byte 21: the items is missing"},
	{sample(6, "\xa1\x00"), "at byte 25: unexpected data at the end of the sample"},
}

func TestFaultsNameTheirPlace(t *testing.T) {
	if out, err := rewrite(sound); err != nil || !bytes.Equal(out, sound) {
		t.Fatalf("the sound sample gave %x, %v", out, err)
	}
	for _, c := range faults {
		if _, err := rewrite(c.in); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%x: got %v, want %q", c.in, err, c.want)
		}
	}
	_, err := rewrite(sample(0, "\x02\x01\x02"))
	if _, ok := errors.AsType[*VersionError](err); !ok {
		t.Errorf("%v is no VersionError", err)
	}
}

func TestAppendingToAValueSparesTheInput(t *testing.T) {
	in := []byte("\x04\x01a\x30\x00\x01\x01\xff")
	want, r := string(in), NewReader(in)
	_ = append(r.Bytes("first"), 9)
	_ = append(r.Raw(Sequence, "second"), 9)
	if string(in) != want {
		t.Errorf("the input is now %x", in)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(sound)
	for _, c := range faults {
		f.Add(c.in)
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		if out, err := rewrite(in); err == nil && !bytes.Equal(in, out) {
			t.Errorf("%x is a second encoding of %x", in, out)
		}
	})
}
