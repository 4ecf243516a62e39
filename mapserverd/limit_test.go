package mapserverd

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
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
	testenv.Limits(t, testenv.Limit{Row: "A map's key file", Value: maxKeyFile, Past: "key: the file is over the limit", Try: func(n int) error {
		dir := t.TempDir()
		made := writeNewKey(dir)
		key, read := os.ReadFile(filepath.Join(dir, keyFile))
		padded := os.WriteFile(filepath.Join(dir, keyFile), fmt.Appendf(nil, "%-*s", n, key), 0o600)
		_, err := EnsureKeys(dir)
		return errors.Join(made, read, padded, err)
	}})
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

func openSmall(t *testing.T, root *testca.CA) *Server {
	s, err := Open(t.Context(), Config{Dir: t.TempDir(), Roots: []*x509.Certificate{root.Cert}, Names: []string{"example.com"}, CacheSize: 8 << 20})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestLimitsOfAReplyOfChanges(t *testing.T) {
	s := openSmall(t, testca.NewRoot("Root", testca.Options{}))
	// ask wants the first count revisions, in a reply that has had so many bytes already.
	ask := func(count, sent int) (size int, _ error) {
		for s.engine.Head().Revision < uint64(count) {
			if err := s.SignHead(t.Context()); err != nil {
				return 0, err
			}
		}
		w := httptest.NewRecorder()
		s.streamed(1, func(out *stream, r *http.Request) error {
			out.sent = sent
			return s.serveChanges(out, r)
		}).ServeHTTP(w, httptest.NewRequest(http.MethodGet, history.ChangesURL(1, count), nil))
		reply := history.NewReader(bytes.NewReader(w.Body.Bytes()))
		for got := range count {
			if _, err := reply.Next(); errors.Is(err, io.EOF) {
				return 0, fmt.Errorf("it ends after %d of %d", got, count)
			} else if err != nil {
				return 0, err
			}
		}
		return w.Body.Len(), nil
	}
	first, err := ask(1, 0)
	if err != nil {
		t.Fatal(err)
	}
	testenv.Limits(t,
		// The second revision begins with byte n.
		testenv.Limit{Row: "A reply of changes", Value: fullReply, Past: "after 1 of 2", Try: func(n int) error {
			_, err := ask(2, n-1-first)
			return err
		}},
		testenv.Limit{Row: "A reply of changes", Value: history.MaxCount, Past: "after 4096 of 4097", Memory: 512 << 20, Slow: true, Try: func(n int) error {
			_, err := ask(n, 0)
			return err
		}},
	)
}

func TestLimitOfAnImportsCAs(t *testing.T) {
	testenv.Stated(t, "Import: CA certificates; those for one leaf", maxSurveyedCAs)
	root, dir := testca.NewRoot("Root", testca.Options{}), t.TempDir()
	other, issuer := root.Intermediate("Other", testca.Options{}), root.Intermediate("Issuer", testca.Options{})
	for i, der := range [][]byte{other.Cert.Raw, other.Cert.Raw, issuer.Cert.Raw, issuer.Issue(testca.Spec{Names: []string{"example.com"}}).Leaf.Raw} {
		if err := os.WriteFile(filepath.Join(dir, fmt.Sprint(i)), der, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	s := openSmall(t, root)
	defer testenv.Cap(t, 16<<20)()
	for _, short := range []int{1, 0} {
		in, err := survey(t.Context(), []string{dir}, len(other.Cert.Raw)+len(issuer.Cert.Raw)-short)
		if err != nil {
			t.Fatal(err)
		}
		defer in.plan.Close()
		if counts, err := s.ingest(t.Context(), in, nil); err != nil || in.leftOut != short || counts.TotalSkipped() != short || counts.Added != 1-short {
			t.Errorf("%d bytes short: %d left out, %+v, %v", short, in.leftOut, counts, err)
		}
	}
}
