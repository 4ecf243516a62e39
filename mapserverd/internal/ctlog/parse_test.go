package ctlog

import (
	"encoding/json"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
)

func FuzzEntries(f *testing.F) {
	c := testca.NewRoot("Root", testca.Options{}).Issue(testca.Spec{Names: []string{"example.com"}, Precert: true})
	leafInput, extraData := c.LogEntry()
	reply, err := json.Marshal(map[string][]map[string][]byte{"entries": {{"leaf_input": leafInput, "extra_data": extraData}, {}, {}}})
	if err != nil {
		f.Fatal(err)
	}
	f.Add(reply, c.Leaf.Raw)
	f.Fuzz(func(t *testing.T, reply, precert []byte) {
		matchTBS(precert, c.Leaf.RawTBSCertificate)
		records, _ := parseEntries(reply, 2)
		if len(records) > 2 {
			t.Fatalf("got %d entries", len(records))
		}
		for _, rec := range records {
			r := Reader{protocol: rfc6962{}}
			if e, _, err := r.entry(t.Context(), &rec, nil); err != nil || (e.Err == nil) == (e.Leaf == nil) {
				t.Errorf("got %+v, %v", e, err)
			}
		}
	})
}
