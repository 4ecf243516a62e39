package mapserverd

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd/internal/history"
)

// A pipedReply goes to a connection in memory, and takes deadlines as a server's does.
type pipedReply struct {
	*httptest.ResponseRecorder
	net.Conn
}

func (r pipedReply) Write(p []byte) (int, error) { return r.Conn.Write(p) }

func TestStatedLimits(t *testing.T) {
	testenv.Stated(t, "A reply of changes", history.MaxCount, fullReply)
	testenv.Stated(t, "Import: CA certificates; those for one leaf", maxSurveyedCAs)
	testenv.Limits(t, testenv.Limit{Row: "A line on the socket of `rotate`", Value: maxRotateLine, Past: "EOF", Try: func(n int) error {
		_, err := readLine(strings.NewReader(strings.Repeat("x", n-1) + "\n"))
		return err
	}})

	get := httptest.NewRequest(http.MethodGet, "/", nil)
	for _, limit := range []int{maxChangesReplies, maxCRLReplies, maxSnapshots} {
		testenv.Limits(t, testenv.Limit{Row: "Open replies: changes; CRLs; snapshots", Value: limit, Past: "429", Try: func(n int) (err error) {
			var h http.Handler
			h = new(Server).streamed(limit, func(*stream, *http.Request) error {
				if n--; n > 0 { // the next comes while this one is open
					w := httptest.NewRecorder()
					if h.ServeHTTP(w, get); w.Code != http.StatusOK {
						err = fmt.Errorf("status %d", w.Code)
					}
				}
				return nil
			})
			h.ServeHTTP(httptest.NewRecorder(), get)
			return err
		}})
	}

	testenv.Stated(t, "A slow reader of history", streamChunk)
	testenv.TimeLimit(t, "A slow reader of history", streamStall, func(*testing.T) (err error) {
		near, far := net.Pipe()
		defer near.Close()
		new(Server).streamed(1, func(out *stream, _ *http.Request) error {
			_, err = out.Write([]byte{0})
			return nil
		}).ServeHTTP(pipedReply{httptest.NewRecorder(), far}, get)
		return err
	})
	testenv.TimeLimit(t, "A slow reader of history", streamLife, func(*testing.T) (err error) {
		new(Server).streamed(1, func(out *stream, _ *http.Request) error {
			<-out.ctx.Done()
			_, err = out.Write([]byte{0})
			return nil
		}).ServeHTTP(httptest.NewRecorder(), get)
		return err
	})
}
