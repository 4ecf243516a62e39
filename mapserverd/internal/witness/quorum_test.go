package witness_test

import (
	"crypto/ed25519"
	"errors"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/witness"
)

const text = origin + "\n7\nAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=\n"

func TestQuorum(t *testing.T) {
	testenv.Stated(t, "Lines of cosignatures", 100)
	defer testenv.Cap(t, 8<<20)()
	a, b, c, stranger := newCosigner("a"), newCosigner("b"), newCosigner("c"), newCosigner("d")
	keys := []string{a.key.String(), b.plain, c.key.String()}
	other := strings.Replace(text, "7", "8", 1)
	for name, test := range map[string]struct {
		need, found int
		lines       string
		enough      bool
	}{
		"two of three":       {2, 2, a.line(text) + b.line(text), true},
		"zero means all":     {0, 2, a.line(text) + b.line(text), false},
		"all":                {0, 3, c.line(text) + a.line(text) + b.line(text), true},
		"one twice":          {2, 1, a.line(text) + a.line(text), false},
		"a stranger":         {2, 1, a.line(text) + stranger.line(text), false},
		"another checkpoint": {2, 1, a.line(text) + b.line(other), false},
		"beside a wrong one": {2, 2, b.line(other) + "junk\n" + a.line(text) + b.line(text), true},
		"at the limit":       {1, 1, strings.Repeat(stranger.line(text), 99) + a.line(text), true},
		"past the limit":     {1, 0, strings.Repeat(stranger.line(text), 100) + a.line(text), false},
	} {
		found, err := must(witness.NewQuorum(keys, test.need)).Check([]byte(text + "\n" + test.lines))
		if len(found) != test.found || errors.Is(err, witness.ErrTooFew) == test.enough || len(found) > 0 && found[0].Time.Unix() != 1700000000 {
			t.Errorf("%s: %v, %v", name, found, err)
		}
	}
	if _, err := (witness.Quorum{}).Check([]byte(text)); err != nil {
		t.Errorf("with no witnesses: %v", err)
	}
}

func TestBadKeys(t *testing.T) {
	a := newCosigner("a")
	alias := must(note.NewEd25519VerifierKey("alias", a.private.Public().(ed25519.PublicKey)))
	for want, keys := range map[string][]string{
		"given twice":    {a.plain, alias},
		"NAME+HASH":      {"\x1b" + a.plain},
		"match its hash": {"b" + a.plain},
		"not an Ed25519": {a.plain[:len(a.plain)-4]},
		"a private key":  {"PRIVATE+KEY+" + a.plain},
		"a quorum of 1":  nil,
	} {
		if _, err := witness.NewQuorum(keys, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}

func FuzzCheck(f *testing.F) {
	a := newCosigner("a")
	f.Add(a.plain, text+"\n"+a.line(text))
	f.Add("a+0+AA==", "\n\n— a \n")
	f.Fuzz(func(t *testing.T, key, checkpoint string) {
		q, err := witness.NewQuorum([]string{key}, 0)
		if err != nil {
			return
		}
		if found, err := q.Check([]byte(checkpoint)); err == nil && must(witness.ParseKey(found[0].Key.String())) != found[0].Key {
			t.Errorf("%q does not read back", found[0].Key)
		}
	})
}
