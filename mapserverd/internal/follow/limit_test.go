package follow

import (
	"net/http"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/loglist"
)

func TestStatedLimits(t *testing.T) {
	download := func(t *testing.T, url, reply string) ([]byte, error) {
		f := &Follower{config: Config{List: url, Client: &http.Client{Transport: newTransport()}}}
		testenv.Stall(t, f.config.Client.Transport, reply)
		return f.download(t.Context())
	}
	failure := func(_ []byte, err error) error { return err }
	testenv.Limits(t, testenv.Limit{Row: "A log's TLS handshake; its header", Value: maxHeader, Past: "headers exceeded", Try: func(n int) error {
		return failure(download(t, "http://127.0.0.1", testenv.WithHeader(n)))
	}})
	testenv.TimeLimit(t, "A log's TLS handshake; its header", handshakeTimeout, func(t *testing.T) error {
		return failure(download(t, "https://127.0.0.1", ""))
	})
	testenv.TimeLimit(t, "Fetching a log list", listTimeout, func(t *testing.T) error {
		return failure(download(t, "http://127.0.0.1", testenv.Unfinished))
	})

	long := testenv.WithBody(loglist.MaxSize + 100)
	defer testenv.Cap(t, 8*loglist.MaxSize)()
	if data, err := download(t, "http://127.0.0.1", long); len(data) != loglist.MaxSize+1 {
		t.Errorf("read %d bytes of a long list (%v), want just enough for the parser to refuse it", len(data), err)
	}
}
