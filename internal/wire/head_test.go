package wire

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/tree"
)

var sampleHead = Head{Revision: 1<<40 + 2, Time: day.Add(time.Millisecond), Complete: day, Root: tree.Hash{3}, Charter: Hash{4}}

func TestHeadLayout(t *testing.T) {
	signed := must(sampleHead.Sign(signer))
	body := slices.Concat([]byte("\x01\x00\x00\x01\x00\x00\x00\x00\x02\x00\x00\x01\x94\x67\x42\x84\x01\x00\x00\x01\x94\x67\x42\x84\x00"),
		sampleHead.Root[:], sampleHead.Charter[:])
	if !bytes.HasPrefix(signed, body) || !verifier.Verify(append([]byte("fpki head\x00"), body...), signed[len(body)+4:]) {
		t.Errorf("the head is %x, want the body %x and a signature", signed, body)
	}
	for _, h := range []Head{sampleHead, {Time: day}} {
		if got, err := ParseHead(must(h.Sign(signer))); err != nil || got != h {
			t.Errorf("%v came back as %v, %v", h, got, err)
		}
	}
}

func TestVerifyHead(t *testing.T) {
	next, nextVerifier := newKey(2)
	_, stranger := newKey(3)
	both := must(sampleHead.Sign(signer, next))
	for _, key := range []note.Verifier{verifier, nextVerifier} {
		if i, err := VerifyHead(both, []note.Verifier{stranger, key}); i != 1 || err != nil {
			t.Errorf("during a rotation: %d, %v", i, err)
		}
	}
	for _, keys := range [][]note.Verifier{nil, {stranger}} {
		_, err := VerifyHead(both, keys)
		wantError(t, err, "not among the map's keys")
	}
	both[1] ^= 1
	_, err := VerifyHead(both, []note.Verifier{verifier, nextVerifier})
	wantError(t, err, "signature is wrong")
}

func TestBadHeads(t *testing.T) {
	four := must(sampleHead.Sign(signer, signer, signer, signer))
	for _, c := range []struct {
		signed []byte
		want   string
	}{
		{four, ""},
		{nil, "0 bytes are not a body"},
		{four[:HeadBodySize], "not a body and 1 to 4 signatures"},
		{four[:len(four)-1], "not a body and"},
		{slices.Concat(four, four[:signatureSize]), "not a body and"},
		{[]byte{2}, "format version 2"},
		{slices.Replace(bytes.Clone(four), 10, 11, 1), "time is out of range"},
		{slices.Replace(bytes.Clone(four), 24, 25, 2), "complete through a time after its own"},
	} {
		_, err := VerifyHead(c.signed, []note.Verifier{verifier})
		wantError(t, err, c.want)
	}
}

// A map must not spend a revision on a head that every client would refuse.
func TestSignRefusesWhatCannotBeRead(t *testing.T) {
	for _, n := range []int{0, maxSignatures + 1} {
		_, err := sampleHead.Sign(slices.Repeat([]note.Signer{signer}, n)...)
		wantError(t, err, "1 to 4 signing keys")
	}
	_, err := (&Head{Time: day, Complete: day.Add(time.Second)}).Sign(signer)
	wantError(t, err, "complete through a time after its own")
}

func FuzzHead(f *testing.F) {
	signed := must(sampleHead.Sign(signer))
	f.Add(signed)
	f.Add(must(sampleHead.Sign(signer, signer)))
	f.Fuzz(func(t *testing.T, b []byte) {
		if _, err := VerifyHead(b, []note.Verifier{verifier}); err == nil && must(ParseHead(b)) != sampleHead {
			t.Fatalf("accepted %x, which was never signed", b)
		}
		if h, err := ParseHead(b); err == nil && !bytes.HasPrefix(must(h.Sign(signer)), b[:HeadBodySize]) {
			t.Fatalf("%x is a second encoding", b)
		}
	})
}
