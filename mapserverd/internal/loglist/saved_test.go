package loglist_test

import (
	"encoding/base64"
	"encoding/hex"
	"reflect"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

func TestAListAsPeopleWriteIt(t *testing.T) {
	const clean = `{"operators": [{"name": "Op", "tiled_logs": [{` + keyA + `, "state": {"retired": {}},
"description": "A log", "mmd": 172800, "temporal_interval": {"end_exclusive": "2027-01-01T00:00:00Z"},
"submission_url": "https://xn--bcher-kva.example/Log/", "monitoring_url": "https://xn--bcher-kva.example:8443/Log/"}]}]}`
	want, err := loglist.Parse("f", []byte(clean))
	if err != nil {
		t.Fatal(err)
	}
	id := want.Logs[0].ID[:]
	for name, change := range map[string][]string{
		"lone values":      {"[", "", "]", ""},
		"comments":         {"\n", "\n  // Soci\xe9t\xe9\r\n# \"é\"\n"},
		"a name's forms":   {"xn--bcher-kva.example", "Bücher.EXAMPLE."},
		"days":             {"172800", `"2d"`},
		"a point":          {"172800", "172800.0"},
		"a local time":     {"T00:00:00Z", " 05:30:00+05:30"},
		"a no-break space": {"A log", "A\u00a0log"},
		"a state's case":   {"retired", "Retired"},
		"an ID in hex":     {`"state"`, `"log_id": "` + hex.EncodeToString(id) + `", "state"`},
		"an ID in base64":  {`"state"`, `"log_id": "` + base64.StdEncoding.EncodeToString(id) + `", "state"`},
	} {
		if got, err := loglist.Parse("f", []byte(strings.NewReplacer(change...).Replace(clean))); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}
