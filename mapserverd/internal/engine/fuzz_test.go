package engine

import (
	"bytes"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/mapserverd/internal/pager"
	"github.com/fpki-go/fpki/mapserverd/internal/smt"
	"github.com/fpki-go/fpki/policy"
)

// revokedMap returns a map with one revoked certificate, for example.com.
func revokedMap(f *testing.F) (*view, policy.ID) {
	root := testca.NewRoot("Root", testca.Options{})
	m := newMap(f, Options{Roots: rootsOf(root), Salt: &testSalt})
	cert := issue(root.Intermediate("Issuer", testca.Options{}), "example.com", "*.example.com")
	m.add(cert)
	must(m.state(must(policy.Revoke(cert.ID(), root.Key))))
	return m.current.Load(), cert.ID()
}

func FuzzRecord(f *testing.F) {
	v, id := revokedMap(f)
	f.Add(must(required(v.snapshot, key(recordSpace, id[:]))))
	f.Fuzz(func(t *testing.T, value []byte) {
		if r, err := parseRecord(pager.NewReader(v.snapshot), value); err == nil && !bytes.Equal(r.append(nil), value) {
			t.Errorf("the record is written back as %x", r.append(nil))
		}
	})
}

func FuzzEntry(f *testing.F) {
	v, _ := revokedMap(f)
	leaf, _, err := smt.New(0).Get(v.snapshot, treePrefix(testSalt, ""), tree.Key(testSalt, "example.com"))
	check(f, err)
	f.Add(leaf.Entry, leaf.Private)
	f.Fuzz(func(t *testing.T, public, private []byte) {
		e, err := parseEntry(smt.Leaf{Entry: public, Private: private})
		if err != nil {
			return
		}
		first := e.leaf(false, false)
		again := must(parseEntry(first))
		if second := again.leaf(false, false); !bytes.Equal(first.Entry, second.Entry) || !bytes.Equal(first.Private, second.Private) {
			t.Error("the entry changes each time that it is written")
		}
	})
}
