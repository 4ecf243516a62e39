package certfile

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	leaf := root.Issue(testca.Spec{Names: []string{"example.com"}})
	testenv.Limits(t,
		testenv.Limit{Row: "A file of certificates or keys", Value: MaxFileSize, Past: "f.pem: the file is over", Memory: 16 * MaxFileSize, Slow: true, Try: func(n int) error {
			path, text := filepath.Join(t.TempDir(), "f.pem"), leaf.PEM()
			if err := os.WriteFile(path, append(text, strings.Repeat(" ", n-len(text))...), 0o600); err != nil {
				return err
			}
			_, err := Read(path)
			return err
		}},
		testenv.Limit{Row: "Certificates in a chain's file", Value: maxChain, Past: "f.der: it holds 1001", Memory: 256 << 20, Slow: true, Try: func(n int) error {
			data := slices.Clone(leaf.Leaf.Raw)
			for i := range n - 1 {
				data = append(data, root.Intermediate(fmt.Sprint(i), testca.Options{}).Cert.Raw...)
			}
			f, err := Parse("f.der", data)
			if err == nil {
				_, err = f.Chain()
			}
			return err
		}},
		// A length that is only claimed must cost nothing.
		testenv.Limit{Row: "Import: a PEM block or DER value", Value: MaxBlockSize, Past: "over the limit", Memory: 1 << 20, Try: func(n int) error {
			_, err := Parse("f.der", binary.BigEndian.AppendUint32([]byte{0x30, 0x84}, uint32(n-6)))
			if strings.Contains(fmt.Sprint(err), "it has 6 of") {
				return nil
			}
			return err
		}},
	)
}
