package staple

import (
	"crypto/x509"
	"errors"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/der"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

var leaf = &x509.Certificate{NotBefore: time.Unix(1e9, 0), NotAfter: time.Unix(2e9, 0)}

func TestRoundTrip(t *testing.T) {
	want := &Staple{Answers: [][]byte{[]byte("one"), []byte("two")}, Blobs: [][]byte{[]byte("charter")}}
	c, err := want.Certificate(leaf)
	if err != nil {
		t.Fatal(err)
	}
	if id := c.Extensions[len(c.Extensions)-1]; id.Critical || id.Id.String() != "1.2.840.113556.1.8000.2554.52181.23423.41140.19247.41565.10587720.10026524.2" {
		t.Errorf("the extension is %v", id)
	}
	if got, err := Parse(Find([]*x509.Certificate{leaf, c, leaf})); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	if Find([]*x509.Certificate{c}) != nil {
		t.Error("a leaf passes for a staple")
	}
}

func TestLimitsHoldAtBothEnds(t *testing.T) {
	testenv.Stated(t, "A staple; its contents", MaxSize, MaxBody)
	testenv.Stated(t, "Answers in a staple; blobs", MaxAnswers, MaxBlobs)
	defer testenv.Cap(t, 64<<20)()
	noise := make([]byte, MaxSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for name, c := range map[string]struct{ within, past Staple }{
		"size":    {Staple{Blobs: [][]byte{noise[:MaxSize-500]}}, Staple{Blobs: [][]byte{noise}}},
		"body":    {Staple{Blobs: [][]byte{make([]byte, MaxBody-17)}}, Staple{Blobs: [][]byte{make([]byte, MaxBody-16)}}},
		"answers": {Staple{Answers: make([][]byte, MaxAnswers)}, Staple{Answers: make([][]byte, MaxAnswers+1)}},
		"blobs":   {Staple{Blobs: make([][]byte, MaxBlobs)}, Staple{Blobs: make([][]byte, MaxBlobs+1)}},
	} {
		cert, err := c.within.Certificate(leaf)
		if err == nil {
			_, err = Parse(cert)
		}
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
		if _, err := c.past.Certificate(leaf); !errors.Is(err, ErrTooLarge) {
			t.Errorf("%s: making it gives %v", name, err)
		}
		if cert, err = carrier(value(version, wire.Deflate(c.past.body())), leaf.NotBefore, leaf.NotAfter); err != nil {
			t.Fatal(err)
		}
		if _, err := Parse(cert); err == nil {
			t.Errorf("%s: it is read", name)
		}
	}
}

func value(version uint64, body []byte) []byte {
	return der.Wrap(der.AppendBytes(der.AppendUint(nil, version), body), 0, der.Sequence)
}

func TestNewerVersionIsRefusedByName(t *testing.T) {
	if _, err := parse(value(2, wire.Deflate(new(Staple).body()))); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	body := (&Staple{Answers: [][]byte{{1}}, Blobs: [][]byte{{2}, {3}}}).body()
	f.Add(body)
	f.Add(value(version, wire.Deflate(body)))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = parse(data)
		if s, err := parse(value(version, wire.Deflate(data))); err == nil && string(s.body()) != string(data) {
			t.Errorf("%x is read as %x", data, s.body())
		}
	})
}
