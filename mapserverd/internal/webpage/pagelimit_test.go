package webpage_test

import (
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/webpage"
)

func TestLimitOfPagesRead(t *testing.T) {
	root := testca.NewRoot("Root", testca.Options{})
	// Two large certificates in one place take three pages, with their index, and one takes one.
	testenv.Limits(t, testenv.Limit{Row: "Web page: pages read; sending", Value: 400, Past: "1 missing, and counted: true", Memory: 512 << 20, Slow: true, Try: func(n int) error {
		s, err := mapserverd.Open(t.Context(), mapserverd.Config{Dir: t.TempDir(), Roots: []*x509.Certificate{root.Cert}, Names: []string{"example.com"}, CacheSize: 8 << 20})
		if err != nil {
			return err
		}
		defer s.Close()
		name, places := "example.com", []string(nil)
		for ; len(places) < n/3+n%3; name = "a." + name {
			places = append(places, name, "*."+name)
		}
		want := 0
		for _, count := range []int{n / 3, n/3 + n%3} {
			if err := s.Add(t.Context(), root.Issue(testca.Spec{Names: places[:count], Padding: wire.PageWeight / 2}).DER()); err != nil {
				return err
			}
			want += count
		}
		page := get(t, s.Handler(), "/?name="+name, http.StatusOK)
		if listed := strings.Count(page, `class="certificate"`); listed != want {
			return fmt.Errorf("%d missing, and counted: %v", want-listed, strings.Contains(page, "1 more certificate not listed"))
		}
		return nil
	}})
}

// An emptyMap has only what the overview reads, and no store to keep out of a synctest bubble.
type emptyMap struct {
	webpage.Map
	charter, annex []byte
}

func (m emptyMap) Head() wire.Head { return wire.Head{Charter: wire.Sum(m.charter)} }

func (m emptyMap) Blob(h wire.Hash) ([]byte, error) {
	if h == wire.Sum(m.charter) {
		return m.charter, nil
	}
	return m.annex, nil
}

// An unreadReply goes to a connection in memory, and takes deadlines as a server's does.
type unreadReply struct {
	*httptest.ResponseRecorder
	net.Conn
	err error
}

func (r *unreadReply) Write(p []byte) (n int, _ error) {
	n, r.err = r.Conn.Write(p)
	return n, r.err
}

func TestLimitOfSending(t *testing.T) {
	testenv.TimeLimit(t, "Web page: pages read; sending", 10*time.Second, func(*testing.T) error {
		near, far := net.Pipe()
		defer near.Close()
		w := &unreadReply{ResponseRecorder: httptest.NewRecorder(), Conn: far}
		webpage.New(webpage.Config{
			Map: emptyMap{charter: (&wire.Charter{Public: true, Interval: time.Second}).Marshal(), annex: new(wire.Annex).Marshal()},
			Key: func() string { return "map" }, Status: func() webpage.Status { return webpage.Status{} },
		}).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
		return w.err
	})
}
