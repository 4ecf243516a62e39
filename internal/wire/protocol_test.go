package wire_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/tree"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/policy"
)

func TestProtocolPageHasTheTrueExample(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	fill := func(b byte) []byte { return bytes.Repeat([]byte{b}, 32) }
	secret, public, err := note.GenerateKey(bytes.NewReader(fill(1)), "map.example.net")
	must(err)
	signer, err := note.NewSigner(secret)
	must(err)

	at, salt, ca := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), tree.Salt(fill(2)), policy.KeyHash(fill(0xca))
	charter := (&wire.Charter{Salt: salt, Names: []string{"example.com", "example.org"},
		CAs: []wire.CAPrefix{wire.PrefixOf(ca)}, Interval: time.Second, Annex: wire.Hash(fill(0xaa))}).Marshal()
	leaf := func(label string, e wire.Entry) ([]byte, tree.Leaf) {
		b := e.Append(nil)
		return b, tree.Leaf{Key: tree.Key(salt, label), Value: sha256.Sum256(b)}
	}
	www, wwwLeaf := leaf("www", wire.Entry{Exact: []wire.Row{
		{CA: ca, LastExpiry: at.AddDate(0, 3, 0), Certificates: wire.List{Count: 1, Page: wire.Hash(fill(0xbb))}}}})
	com, comLeaf := leaf("example.com", wire.Entry{Nested: wwwLeaf.Hash()})
	org, orgLeaf := leaf("example.org", wire.Entry{Suffix: true})
	top := []tree.Leaf{comLeaf, orgLeaf}
	slices.SortFunc(top, func(a, b tree.Leaf) int { return bytes.Compare(a.Key[:], b.Key[:]) })

	head := wire.Head{Revision: 7, Time: at, Complete: at, Root: tree.Root(top, 0), Charter: wire.Sum(charter)}
	answer := wire.Answer{Levels: []wire.Level{{Entry: com}, {Entry: www}}}
	answer.Head, err = head.Sign(signer)
	must(err)
	proof := &answer.Levels[0].Proof
	tree.Prove(proof, top, comLeaf.Key)
	for name, valid := range map[string]bool{"www.example.com": true, "api.example.com": false, "example.com": false} {
		if _, err := answer.Check(name, salt, head.Root); (err == nil) != valid {
			t.Errorf("as an answer for %s: %v", name, err)
		}
	}

	var want strings.Builder
	fmt.Fprintf(&want, "%-20s%s\n", "verifier key", public)
	show := func(label string, b []byte) {
		for line := range slices.Chunk(b, 32) {
			fmt.Fprintf(&want, "%-20s%s\n", label, hex.EncodeToString(line))
			label = ""
		}
	}
	show("charter", charter)
	show("www: key", wwwLeaf.Key[:])
	show("  entry", www)
	show("  leaf hash", new(wwwLeaf.Hash())[:])
	show("example.com: key", comLeaf.Key[:])
	show("  entry", com)
	show("  leaf hash", new(comLeaf.Hash())[:])
	show("example.org: key", orgLeaf.Key[:])
	show("  entry", org)
	show("  leaf hash", new(orgLeaf.Hash())[:])
	fmt.Fprintf(&want, "%-20sdepth %d, bitmap %x\n", "level 0", proof.Depth, proof.Bitmap)
	show("root", head.Root[:])
	show("head's body", answer.Head[:wire.HeadBodySize])
	show("answer", answer.Append(nil))

	page, err := os.ReadFile("../../docs/protocol.md")
	must(err)
	if !strings.Contains(strings.ReplaceAll(string(page), "\r\n", "\n"), "```text\n"+want.String()+"```") {
		t.Errorf("the example in docs/protocol.md should be:\n%s", &want)
	}
}
