package route

import (
	"bytes"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/policy"
)

func FuzzParseSubmission(f *testing.F) {
	statement, err := policy.Revoke(policy.ID{1}, testca.NewKey(testca.P256))
	if err != nil {
		f.Fatal(err)
	}
	f.Add(StatementPath, Submission{[][]byte{{1}}, statement}.Marshal())
	f.Add(ChainPath, []byte(`{"chain": ["AQ==", ""]}`))
	f.Add(ChainPath, []byte(`null`))
	f.Fuzz(func(t *testing.T, path string, body []byte) {
		s, err := ParseSubmission(path, body)
		if err != nil {
			return
		}
		again, err := ParseSubmission(s.Path(), s.Marshal())
		if err != nil || len(s.Chain) == 0 || !bytes.Equal(again.Marshal(), s.Marshal()) {
			t.Errorf("%+v comes back as %+v, %v", s, again, err)
		}
	})
}
