package witness_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"sync"
	"testing"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/fpki-go/fpki/mapserverd/internal/witness"
)

const origin = "map.test"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A testLog is a log of heads in memory.
type testLog struct {
	signer note.Signer
	key    string

	mu     sync.Mutex
	size   int64
	hashes []tlog.Hash
}

func newLog(tb testing.TB) *testLog {
	private, public, err := note.GenerateKey(rand.Reader, origin)
	if err != nil {
		tb.Fatal(err)
	}
	return &testLog{signer: must(note.NewSigner(private)), key: public}
}

func (l *testLog) ReadHashes(indexes []int64) (hashes []tlog.Hash, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, i := range indexes {
		hashes = append(hashes, l.hashes[i])
	}
	return hashes, nil
}

// grow adds random leaves, and returns the checkpoint.
func (l *testLog) grow(n int) witness.Checkpoint {
	for range n {
		hashes := must(tlog.StoredHashes(l.size, []byte(rand.Text()), l))
		l.mu.Lock()
		l.size, l.hashes = l.size+1, append(l.hashes, hashes...)
		l.mu.Unlock()
	}
	return must(l.latest())
}

func (l *testLog) latest() (witness.Checkpoint, error) {
	l.mu.Lock()
	size := l.size
	l.mu.Unlock()
	signed, err := note.Sign(&note.Note{Text: fmt.Sprintf("%s\n%d\n%s\n", origin, size, must(tlog.TreeHash(size, l)))}, l.signer)
	return witness.Checkpoint{Signed: signed, Size: size, Prove: func(old int64) (tlog.TreeProof, error) { return tlog.ProveTree(size, old, l) }}, err
}

// A cosigner signs whatever it is given.
type cosigner struct {
	key     witness.Key
	plain   string // the key as that of a note signer
	private ed25519.PrivateKey
}

func newCosigner(name string) cosigner {
	private := ed25519.NewKeyFromSeed([]byte(fmt.Sprintf("%32s", name)))
	plain := must(note.NewEd25519VerifierKey(name, private.Public().(ed25519.PublicKey)))
	return cosigner{must(witness.ParseKey(plain)), plain, private}
}

func (c cosigner) line(text string) string {
	sig := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, c.key.KeyHash()), 1700000000)
	sig = append(sig, ed25519.Sign(c.private, []byte("cosignature/v1\ntime 1700000000\n"+text))...)
	return "— " + c.key.Name() + " " + base64.StdEncoding.EncodeToString(sig) + "\n"
}
