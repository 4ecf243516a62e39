package witness_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/mapserverd/internal/witness"
	"github.com/fpki-go/fpki/mapserverd/internal/witness/witnesstest"
)

// cosign uses a new client, as after a restart of the map.
func cosign(t *testing.T, url, key string, checkpoint witness.Checkpoint) error {
	client := must(witness.NewClient(url, key))
	defer client.Close()
	cosignature, err := client.Cosign(t.Context(), checkpoint)
	if err == nil {
		_, err = must(witness.NewQuorum([]string{key}, 1)).Check(append(checkpoint.Signed, cosignature.Line...))
	}
	return err
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\x1b")) {
		t.Errorf("want %q, got %v", want, err)
	}
}

func TestAgainstLitewitness(t *testing.T) {
	w, log := witnesstest.Start(t, "witness.test"), newLog(t)
	first := log.grow(3)
	expectError(t, cosign(t, w.URL, w.Key, first), "does not know the map")
	w.AddLog(origin, log.key)
	expectError(t, cosign(t, w.URL+"/", w.Key, first), "")
	expectError(t, cosign(t, w.URL, w.Key, first), "")
	expectError(t, cosign(t, w.URL, w.Key, log.grow(300)), "")

	expectError(t, cosign(t, w.URL, w.Key, first), "seen 303 heads and the map has 3")
	fork := &testLog{signer: log.signer}
	expectError(t, cosign(t, w.URL, w.Key, fork.grow(303)), "another history")
	expectError(t, cosign(t, w.URL, w.Key, fork.grow(1)), "another history")
	expectError(t, cosign(t, w.URL, newCosigner("witness.test").plain, log.grow(1)), "no valid cosignature")
	expectError(t, cosign(t, w.URL, w.Key, log.grow(1)), "")
}

func TestBadReplies(t *testing.T) {
	a, checkpoint := newCosigner("a"), newLog(t).grow(5)
	text, _, _ := strings.Cut(string(checkpoint.Signed), "\n\n")
	good := a.line(text + "\n")
	for want, reply := range map[string]struct {
		status int
		body   string
	}{
		"":                     {200, newCosigner("b").line(text+"\n") + good},
		"no valid cosignature": {200, a.line(text)},
		"more than 16384":      {200, good + strings.Repeat("\n", 1<<20)},
		"3 times":              {409, "2\n"},
		"HTTP 409":             {409, "-1\n"},
		"HTTP 307":             {307, ""},
		"HTTP 500":             {500, "\x1b[2J"},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(reply.status)
			_, _ = io.WriteString(w, reply.body)
		}))
		expectError(t, cosign(t, server.URL, a.plain, checkpoint), want)
		server.Close()
	}
}
