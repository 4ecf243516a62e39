package tree

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	}
	m.Run()
}

// A model is a tree as the package comment has it, and shares no code with the
// package: all 256 levels, from the bottom up, by paths spelled in 0s and 1s.
type model map[string]subtree

type subtree struct {
	leaves int
	hash   Hash
	lone   Leaf
}

func spell(key Hash) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprintf("%08b", key[:]), "[]"), " ", "")
}

func newModel(leaves []Leaf) model {
	m := model{}
	var paths []string
	for _, l := range leaves {
		paths = append(paths, spell(l.Key))
		m[spell(l.Key)] = subtree{1, sha256.Sum256(slices.Concat([]byte{0}, l.Key[:], l.Value[:])), l}
	}
	for depth := 255; depth >= 0; depth-- {
		for _, path := range paths {
			at := path[:depth]
			switch l, r := m[at+"0"], m[at+"1"]; {
			case l.leaves+r.leaves > 1:
				m[at] = subtree{leaves: l.leaves + r.leaves, hash: sha256.Sum256(slices.Concat([]byte{1}, l.hash[:], r.hash[:]))}
			case l.leaves == 1:
				m[at] = l
			default:
				m[at] = r
			}
		}
	}
	return m
}

func (m model) prove(key Hash) (p Proof) {
	path := spell(key)
	for ; m[path[:p.Depth]].leaves > 1; p.Depth++ {
		if len(p.Bitmap)*8 == p.Depth {
			p.Bitmap = append(p.Bitmap, 0)
		}
		if other := m[path[:p.Depth]+string(path[p.Depth]^1)]; other.leaves > 0 {
			p.Bitmap[p.Depth/8] += 1 << (7 - p.Depth%8)
			p.Siblings = append(p.Siblings, other.hash[:]...)
		}
	}
	if end := m[path[:p.Depth]]; end.leaves == 1 && end.lone.Key != key {
		p.Other = &end.lone
	}
	return p
}

// anyKey favours long shared prefixes, down to the last bit, and repeats.
var anyKey = rapid.Custom(func(t *rapid.T) (key Hash) {
	key[rapid.SampledFrom([]int{0, 0, 0, 1, 17, 31}).Draw(t, "byte")] = rapid.Byte().Draw(t, "bits")
	key[0] ^= rapid.SampledFrom([]byte{0, 0xa5}).Draw(t, "side")
	return key
})

func drawLeaves(t *rapid.T) (leaves []Leaf, probes []Hash) {
	probes = rapid.SliceOfNDistinct(anyKey, 0, 12, rapid.ID).Draw(t, "keys")
	for i, key := range probes {
		leaves = append(leaves, Leaf{key, Hash{byte(i)}})
	}
	slices.SortFunc(leaves, func(a, b Leaf) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	return leaves, append(probes, rapid.SliceOfN(anyKey, 2, 2).Draw(t, "other keys")...)
}

func shows(root Hash) func(Hash, error) bool {
	return func(got Hash, err error) bool { return err == nil && got == root }
}

func TestAgainstTheModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		leaves, probes := drawLeaves(t)
		m, root := newModel(leaves), Root(leaves, 0)
		if root != m[""].hash {
			t.Fatalf("the root is %x, want %x", root, m[""].hash)
		}
		for _, key := range probes {
			var p Proof
			present, want := Prove(&p, leaves, key), m[spell(key)]
			if present != (want.leaves == 1) || !reflect.DeepEqual(p, m.prove(key)) {
				t.Fatalf("Prove(%x) = %v, %v; want %v", key, present, p, m.prove(key))
			}
			if shows(root)(p.Present(Leaf{key, want.lone.Value})) != present || shows(root)(p.Absent(key)) == present {
				t.Fatalf("the proof for %x does not show just that present is %v", key, present)
			}
		}
	})
}

// Proofs are pieced together from the tree's true hashes, as a map could.
func TestNoProofShowsAFalsehood(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		leaves, probes := drawLeaves(t)
		holds := shows(Root(leaves, 0))
		var p Proof
		Prove(&p, leaves, rapid.SampledFrom(probes).Draw(t, "proven key"))
		ends := []*Leaf{nil}
		for i := range leaves {
			ends = append(ends, &leaves[i])
		}
		for _, p.Other = range ends {
			for _, l := range leaves {
				if holds(p.Absent(l.Key)) {
					t.Fatalf("%v shows %x absent", p, l.Key)
				}
			}
		}
		p.Other = nil
		for _, key := range probes {
			for value := range byte(len(leaves) + 1) {
				if l := (Leaf{key, Hash{value}}); !slices.Contains(leaves, l) && holds(p.Present(l)) {
					t.Fatalf("%v shows %x present", p, l)
				}
			}
		}
	})
}

func TestANodeDoesNotPassAsALeaf(t *testing.T) {
	leaves := []Leaf{{Key: Hash{0x00}}, {Key: Hash{0x80}}}
	p := Proof{Other: &Leaf{leaves[0].Hash(), leaves[1].Hash()}}
	if shows(Root(leaves, 0))(p.Absent(leaves[0].Key)) {
		t.Error("the root's halves passed as a lone leaf")
	}
}

func TestEachPathHasOneProof(t *testing.T) {
	leaves, key := []Leaf{{Key: Hash{0x00}}, {Key: Hash{0x40}}}, Hash{0x20}
	for _, c := range []struct {
		want   string
		change func(*Proof)
	}{
		{"", func(*Proof) {}},
		{"depth does not match", func(p *Proof) { p.Depth = -1; p.Bitmap = nil }},
		{"depth does not match", func(p *Proof) { p.Bitmap = append(p.Bitmap, 0) }},
		{"depth does not match", func(p *Proof) { p.Depth, p.Bitmap, p.Other = 257, append(make([]byte, 32), 0x80), nil }},
		{"does not end at its depth", func(p *Proof) { p.Bitmap[0] |= 1 }},
		{"does not end at its depth", func(p *Proof) { p.Depth, p.Other = 3, nil }},
		{"siblings do not match", func(p *Proof) { p.Siblings = p.Siblings[1:] }},
		{"siblings do not match", func(p *Proof) { p.Siblings = append(p.Siblings, p.Siblings...) }},
		{"empty sibling", func(p *Proof) { p.Bitmap[0] |= 0x80; p.Siblings = append(make([]byte, 32), p.Siblings...) }},
		{"the key itself", func(p *Proof) { p.Other.Key = key }},
		{"another path", func(p *Proof) { p.Other.Key = Hash{0x40} }},
	} {
		var p Proof
		Prove(&p, leaves, key)
		c.change(&p)
		if _, err := p.Absent(key); (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	if _, err := (&Proof{Other: &leaves[1]}).Present(leaves[0]); err == nil {
		t.Error("a proof of presence may carry another leaf")
	}
}

func TestKey(t *testing.T) {
	for _, label := range []string{"example.com", strings.Repeat("a", 200)} {
		if Key(Salt([]byte("0123456789abcdef")), label) != sha256.Sum256([]byte("0123456789abcdef"+label)) {
			t.Errorf("the key of %q is not the hash of the salt and the label", label)
		}
	}
}
