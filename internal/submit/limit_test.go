package submit

import (
	"net/http"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestStatedLimits(t *testing.T) {
	request := func(t *testing.T, reply string) error {
		j := &job{http: new(Client).newHTTPClient()}
		testenv.Stall(t, j.http.Transport, reply)
		_, err := j.request(t.Context(), http.MethodGet, "http://127.0.0.1", nil, maxReason)
		return err
	}
	testenv.Limits(t, testenv.Limit{Row: "`submit`, `revoke`: a request; its header", Value: 32 << 10, Past: "headers exceeded", Try: func(n int) error {
		return request(t, testenv.WithHeader(n))
	}})
	testenv.TimeLimit(t, "`submit`, `revoke`: a request; its header", requestTimeout, func(t *testing.T) error { return request(t, testenv.Unfinished) })
}
