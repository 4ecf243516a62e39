package fpkitls_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/clientcache"
	"github.com/fpki-go/fpki/internal/gossip"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/wire"
)

func revisions(heads [][]byte) (list []uint64) {
	for _, signed := range heads {
		list = append(list, must(wire.ParseHead(signed)).Revision)
	}
	return list
}

func TestGossip(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var down atomic.Bool
	heard := make(chan [][]byte, 8)
	auditor := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, req *http.Request) {
		if whole := must(httputil.DumpRequest(req, true)); bytes.Contains(whole, []byte("example")) {
			t.Errorf("a name has got out: %q", whole)
		}
		if down.Load() {
			rw.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		heard <- must(gossip.Parse(must(io.ReadAll(req.Body))))
	}))
	defer auditor.Close()

	var events recorder
	var want []uint64
	dir, c := t.TempDir(), issue(w.Trusted, "*.example.com")
	down.Store(true)
	v := w.NewVerifier(w.Package(rule()), fpkitls.WithGossip(auditor.URL, 20*time.Millisecond), fpkitls.WithCacheDir(dir), events.option())
	for _, name := range []string{"a.example.com", "b.example.com"} {
		w.Advance(time.Second)
		expect(t, v, name, c, fpkitls.Verified)
		expect(t, v, "again-"+name, c, fpkitls.Verified)
		want = append(want, w.Map.Server.Status().Revision)
	}
	testenv.Eventually(t, "the outage is reported", func() bool {
		return slices.ContainsFunc(recorded[fpkitls.GossipFault](&events), func(f fpkitls.GossipFault) bool { return f.Unsent == 2 })
	})
	down.Store(false)
	if got := revisions(<-heard); !slices.Equal(got, want) {
		t.Errorf("the auditor heard of revisions %v, want %v", got, want)
	}

	must(0, v.Close())
	folder := must(clientcache.OpenExisting(dir, nil))
	defer folder.Close()
	if got := revisions(must(gossip.Read(folder))); !slices.Equal(got, want) {
		t.Errorf("the cache holds revisions %v, want %v", got, want)
	}

	// A process that ends before the interval still has its say.
	for len(heard) > 0 {
		<-heard
	}
	testenv.Eventually(t, "Close sends the heads", func() bool {
		brief := w.NewVerifier(w.Package(rule()), fpkitls.WithGossip(auditor.URL, time.Hour))
		expect(t, brief, "a.example.com", c, fpkitls.Verified)
		return brief.Close() == nil && len(heard) > 0
	})
	if _, err := fpkitls.New(w.Package(rule()), fpkitls.WithGossip("auditor.example.net", 0)); err == nil {
		t.Error("a host passes for a URL")
	}
}
