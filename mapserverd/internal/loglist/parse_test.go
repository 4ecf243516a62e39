package loglist_test

import (
	"bytes"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

const (
	keyA = `"key": "MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEB/we6GOO/xwxivy4HhkrYFAAPo6e2nc346Wo2o2U+GvoPWSPJz91s/xrEvA3Bk9kWHUUXVZS5morFEzsgdHqPg=="`
	keyB = `"key": "MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAESPNZ8/YFGNPbsu1Gfs/IEbVXsajWTOaft0oaFIZDqUiwy1o/PErK38SCFFWa+PeOQFXc9NKv6nV0+05/YIYuUQ=="`
	good = keyB + `, "url": "http://127.0.0.1:1/b"`
)

// listWith has a good log, and on its third line another with the given fields.
func listWith(fields string) []byte {
	return []byte(`{"new": 1, "operators": [{"name": "Idle"}, {"name": "Op\u001b", "logs": [` +
		"\n{" + keyA + `, "url": "http://127.0.0.1:1", "new": []},` + "\n{" + fields + "}]}]}")
}

func TestBrokenLogCostsNoOther(t *testing.T) {
	if list, err := loglist.Parse("f", listWith(good)); err != nil || len(list.Logs) != 2 || list.Skipped != nil {
		t.Fatalf("got %+v, %v", list, err)
	}
	for fields, want := range map[string]string{
		``: `no "key"`, `"key": "!"`: "base64", `"key": "AAAA"`: "ECDSA or RSA", keyB: `no "url"`,
		keyB + `, "url": "file:///etc"`:                          "http or https",
		keyB + `, "monitoring_url": "http://a"`:                  "tiled_logs",
		keyA + `, "url": "http://a"`:                             "same key",
		good + `, "log_id": "AAAA"`:                              "log_id",
		good + `, "mmd": "n/a"`:                                  `"mmd": want seconds`,
		good + `, "origin": 1`:                                   `"origin" has the wrong`,
		good + `, "mmd": -1`:                                     "negative",
		good + `, "state": {"usable": {}, "retired": {}}`:        "more than one",
		good + `, "temporal_interval": {"end_exclusive": "May"}`: "end_exclusive",
	} {
		list, err := loglist.Parse("f", listWith(fields))
		if err != nil || len(list.Logs) != 1 || len(list.Skipped) != 1 {
			t.Fatalf("%s: got %+v, %v", fields, list, err)
		}
		if got := list.Skipped[0].Error(); !strings.HasPrefix(got, "f:3:") || !strings.Contains(got, want) || strings.Contains(got, "\x1b") {
			t.Errorf("got %q, want %q on line 3", got, want)
		}
	}
}

func TestBadList(t *testing.T) {
	for text, want := range map[string]string{
		"": "empty", "<html>": "f:1:1:", "[]": "wrong JSON type", `{"logs": []}`: "version 3", `{"operators": []}`: "no logs",
		"{\n\"operators\": [,": "f:2:", `{"operators": [{"logs": [{}]}]}`: "no usable log",
		strings.Repeat(" ", loglist.MaxSize+1): "8 MiB",
	} {
		if _, err := loglist.Parse("f", []byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestEncodings(t *testing.T) {
	a, b := ctlogtest.New(t, ctlogtest.Options{}), ctlogtest.New(t, ctlogtest.Options{Tiled: true})
	crlf := bytes.ReplaceAll(ctlogtest.List(a, b), []byte("\n"), []byte("\r\n"))
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(crlf)
	for _, data := range [][]byte{crlf, append([]byte("\uFEFF"), crlf...), wide} {
		if list, err := loglist.Parse("f", data); err != nil || !reflect.DeepEqual(list.Logs, []loglist.Log{a.Info(), b.Info()}) {
			t.Errorf("got %+v, %v", list, err)
		}
	}
}

func TestWorthFollowing(t *testing.T) {
	now := time.Now()
	for want, logs := range map[bool][]loglist.Log{
		true:  {{}, {State: loglist.ReadOnly}, {State: loglist.Qualified}, {State: "new"}, {Start: now.Add(1), End: now.Add(2)}},
		false: {{State: loglist.Retired}, {State: loglist.Pending}, {State: loglist.Rejected}, {Type: "test"}, {End: now}},
	} {
		for _, l := range logs {
			if l.WorthFollowing(now) != want {
				t.Errorf("%+v: want %v", l, want)
			}
		}
	}
}

func TestRealLists(t *testing.T) {
	for _, name := range []string{"all_logs_list.json", "apple_current_log_list.json", "google_log_list.json"} {
		data, err := os.ReadFile(testenv.Data(t, "log-lists/"+name))
		if err != nil {
			t.Fatal(err)
		}
		list, err := loglist.Parse(name, data)
		if err != nil {
			t.Fatal(err)
		}
		if want := bytes.Count(data, []byte(`"log_id"`)); len(list.Logs) != want {
			t.Errorf("%s: got %d of %d logs: %v", name, len(list.Logs), want, list.Skipped)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(listWith(good))
	f.Fuzz(func(t *testing.T, data []byte) {
		list, err := loglist.Parse("f", data)
		if err == nil && len(list.Logs) == 0 || strings.ContainsAny(fmt.Sprint(err), "\x1b\n") {
			t.Errorf("got %+v, %q", list, err)
		}
	})
}
