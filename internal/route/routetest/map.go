// Package routetest has a Map for testing how replies travel. Its answers prove
// nothing, but tell which name they are for and use every byte value.
package routetest

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/fpki-go/fpki/internal/names"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/wire"
)

// Names that the Map does not answer for, nor for those below them.
const (
	Outside = "outside.example"
	Broken  = "broken.example"
)

// ErrBroken is the Map's error for Broken.
var ErrBroken = errors.New("the disk under /srv/map has failed")

// LongName is as long as a name can be. It and its ancestors have entries.
var LongName = strings.Repeat(strings.Repeat("x", 63)+".", 3) + strings.Repeat("y", 53) + ".example"

// The Map's charter and blobs. LargeBlob is a full page that does not compress.
var (
	Charter   = noise("charter", 1100)
	SmallBlob = []byte(strings.Repeat("page ", 2000))
	LargeBlob = noise("page", wire.MaxPage)
)

// Answer returns the answer for a name: 900 bytes, or 5,000 for "size-5000.example".
func Answer(name string) []byte {
	size := 900
	_, _ = fmt.Sscanf(name, "size-%d", &size) // other names keep the usual size
	return append([]byte("\x30\x00\\\"\\065"+name), noise(name, min(max(size, 0), 1<<20))...)[:min(max(size, 1), 1<<20)]
}

func noise(seed string, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(b) // never fails
	return b
}

// Map is a route.Map.
type Map struct{}

// AppendAnswer appends Answer(name).
func (Map) AppendAnswer(b []byte, name string) ([]byte, error) {
	switch {
	case names.Within(name, Outside):
		return nil, route.ErrOutside
	case names.Within(name, Broken):
		return nil, ErrBroken
	}
	return append(b, Answer(name)...), nil
}

// Charter returns Charter.
func (Map) Charter() ([]byte, error) { return Charter, nil }

// Blob knows SmallBlob and LargeBlob.
func (Map) Blob(h wire.Hash) ([]byte, error) {
	for _, blob := range [][]byte{SmallBlob, LargeBlob} {
		if wire.Sum(blob) == h {
			return blob, nil
		}
	}
	return nil, route.ErrNotFound
}

// Alias knows LongName and its ancestors.
func (Map) Alias(alias [16]byte) (string, error) {
	for name := LongName; len(name) >= route.AliasFrom; name = names.Parent(name) {
		if route.Alias(name) == alias {
			return name, nil
		}
	}
	return "", route.ErrNotFound
}
