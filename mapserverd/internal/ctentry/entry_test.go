package ctentry_test

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/certs"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/ctentry"
	"github.com/fpki-go/fpki/policy"
)

// samples returns a certificate and a precertificate, each with one intermediate.
func samples() []*testca.Cert {
	ca := testca.NewRoot("Root", testca.Options{}).Intermediate("Issuer", testca.Options{})
	precert := ca.Issue(testca.Spec{Names: []string{"example.com"}, Precert: true})
	return []*testca.Cert{precert.Final(), precert}
}

func TestParse(t *testing.T) {
	for i, c := range samples() {
		leafInput, extraData := c.LogEntry()
		e, err := ctentry.Parse(leafInput, extraData)
		if err != nil || e.Precert != (i == 1) || !reflect.DeepEqual(append([][]byte{e.Certificate}, e.Chain...), c.DER()) {
			t.Fatalf("sample %d came back changed (%v)", i, err)
		}
		if e.LeafHash() != sha256.Sum256(append([]byte{0}, leafInput...)) {
			t.Errorf("sample %d has the wrong leaf hash", i)
		}
		for n := range leafInput {
			if _, err := ctentry.Parse(leafInput[:n], extraData); err == nil {
				t.Fatalf("took %d bytes of leaf_input", n)
			}
		}
		for n := range extraData {
			if _, err := ctentry.Parse(leafInput, extraData[:n]); err == nil {
				t.Fatalf("took %d bytes of extra_data", n)
			}
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	testenv.Stated(t, "A logged chain", 256)
	defer testenv.Cap(t, 8<<20)()
	leafInput, extraData := samples()[0].LogEntry()
	with := func(i int, b byte) []byte { c := slices.Clone(leafInput); c[i] = b; return c }
	chainOf := func(n int) []byte {
		return append([]byte{0, byte(4 * n >> 8), byte(4 * n)}, bytes.Repeat([]byte{0, 0, 1, 'x'}, n)...)
	}
	if _, err := ctentry.Parse(leafInput, chainOf(256)); err != nil {
		t.Errorf("the longest chain: %v", err)
	}
	for want, fields := range map[string][2][]byte{
		"leaf_input: unknown version 1":    {with(0, 1), extraData},
		"leaf type 7":                      {with(1, 7), extraData},
		"leaf_input: unknown entry type 2": {with(11, 2), extraData},
		"leaf_input: it has bytes after":   {append(slices.Clone(leafInput), 0), extraData},
		"extra_data: it has bytes after":   {leafInput, append(slices.Clone(extraData), 0)},
		"certificate 1 of its chain":       {leafInput, {0, 0, 3, 0, 0, 9}},
		"more than 256 certificates":       {leafInput, chainOf(257)},
	} {
		if _, err := ctentry.Parse(fields[0], fields[1]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// The log's TBSCertificate is an outside witness for how IDs are computed.
func TestRealEntries(t *testing.T) {
	var total, signers int
	for _, name := range []string{"2019-2025.jsonl", "2026.jsonl"} {
		data, err := os.ReadFile(testenv.Data(t, "ct/entries/"+name))
		if err != nil {
			t.Fatal(err)
		}
		for line := range bytes.Lines(data) {
			total++
			var fields struct {
				LeafInput []byte `json:"leaf_input"`
				ExtraData []byte `json:"extra_data"`
			}
			if err := json.Unmarshal(line, &fields); err != nil {
				t.Fatal(err)
			}
			e, err := ctentry.Parse(fields.LeafInput, fields.ExtraData)
			if err != nil {
				t.Fatalf("entry %d: %v", total, err)
			}
			leaf, err := certs.ParseLeaf(e.Certificate, nil)
			if err != nil || leaf.IsPrecert() != e.Precert {
				t.Fatalf("entry %d is not of the type that it says (%v)", total, err)
			}
			if !e.Precert {
				continue
			}
			issuer, err := x509.ParseCertificate(e.Chain[0])
			if err == nil && certs.IsPrecertSigner(issuer) {
				signers++
				leaf.Signer = issuer
				issuer, err = x509.ParseCertificate(e.Chain[1])
			}
			if err != nil {
				t.Fatalf("entry %d: %v", total, err)
			}
			id, err := leaf.ID(issuer.RawSubjectPublicKeyInfo)
			if err != nil || id != policy.ID(sha256.Sum256(slices.Concat(e.IssuerKeyHash[:], e.TBS))) {
				t.Errorf("entry %d: the ID is not the hash of what the log signed (%v)", total, err)
			}
		}
	}
	if total != 2664 || signers != 8 {
		t.Errorf("read %d entries, %d with a signer; want 2664 and 8", total, signers)
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range samples() {
		leafInput, extraData := c.LogEntry()
		f.Add(leafInput, extraData)
	}
	f.Fuzz(func(t *testing.T, leafInput, extraData []byte) {
		e, err := ctentry.Parse(leafInput, extraData)
		if err == nil && (len(e.Certificate) == 0 || e.LeafHash() != sha256.Sum256(append([]byte{0}, leafInput...))) {
			t.Error("the entry has no certificate, or is not what was hashed")
		}
	})
}
