package engine

import (
	"bytes"
	"errors"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd/internal/kv"
	"github.com/fpki-go/fpki/policy"
)

func tempStore(t *testing.T) kv.Store {
	s := must(kv.Open(t.TempDir(), kv.Options{CacheSize: 4 << 20}))
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func (m *testMap) verify(t *testing.T) (Verified, error) {
	return Verify(t.Context(), m.store, tempStore(t))
}

func TestVerifyFindsDamage(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	ca := root.Intermediate("Issuer", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root)})
	a, b := issue(ca, "example.com", "*.example.com"), issue(ca, "www.other.com")
	revocation := must(policy.Revoke(a.ID(), a.Key))
	check(t, m.Update(func(tx *Tx) error { // in one revision, so that no page is garbage
		must(tx.Add(m.admit(a)))
		must(tx.Add(m.admit(b)))
		_, err := tx.AddStatement(revocation)
		return err
	}))
	if v, err := m.verify(t); err != nil || v.Certificates != 2 || v.Statements != 1 || v.Head != m.Head() {
		t.Fatalf("%+v, %v", v, err)
	}
	var dump bytes.Buffer
	check(t, m.Dump(&dump))
	damages := map[string]func(key, value []byte) (hit bool, replacement []byte){}
	for _, space := range "bcdpstx" {
		damages["a key lost in "+string(space)] = func(key, _ []byte) (bool, []byte) { return key[0] == byte(space), nil }
	}
	for name, part := range map[string][]byte{
		"a name": []byte("www.other.com"), "a signature": b.Leaf.Signature, "a chain": ca.Cert.Signature, "a statement": revocation.Marshal(),
	} {
		damages[name] = func(key, value []byte) (bool, []byte) {
			changed := bytes.Clone(part)
			changed[len(part)-1] ^= 1
			return key[0] == 'b' && bytes.Contains(value, part), bytes.Replace(value, part, changed, 1)
		}
	}
	for name, damage := range damages {
		store := tempStore(t)
		batch, done := must(store.Begin()), false
		check(t, kv.ReadDump(bytes.NewReader(dump.Bytes()), func(key, value []byte) error {
			if hit, replacement := damage(key, value); hit && !done {
				if done, value = true, replacement; value == nil {
					return nil
				}
			}
			return batch.Set(key, value)
		}))
		check(t, batch.Commit())
		if _, err := Verify(t.Context(), store, tempStore(t)); !errors.Is(err, ErrMismatch) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestVerifyAfterChangesOfCharterAndInBatches(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	ca := root.Intermediate("Issuer", testca.Options{})
	m := newMap(t, Options{Roots: rootsOf(root)})
	const padding = 40 << 10
	check(t, m.Update(func(tx *Tx) error {
		for range rebuildBatch/padding + 10 {
			must(tx.Add(m.admit(ca.Issue(testca.Spec{Names: []string{"example.com"}, Padding: padding}))))
		}
		return nil
	}))
	m.add(issue(root, "a.github.io", "x.y.kobe.jp"))
	m.reopen(Options{Names: []string{"example.com"}, Suffixes: suffixList("com\nio\njp", "other.io")})
	if v, err := m.verify(t); err != nil || v.Certificates != rebuildBatch/padding+11 {
		t.Fatalf("%+v, %v", v, err)
	}
}
