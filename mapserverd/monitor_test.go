package mapserverd_test

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
)

func (r *running) monitor(path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	r.MonitorHandler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w
}

func (r *running) await(what string, done func() bool) {
	r.tb.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.tb.Fatalf("no %s in\n%s", what, r.monitor("/metrics").Body)
		}
	}
}

func (r *running) awaitMetric(text string) {
	r.tb.Helper()
	r.await(text, func() bool { return strings.Contains(r.monitor("/metrics").Body.String(), "\nfpki_map_"+text) })
}

func TestReadyWhileTheHeadCounts(t *testing.T) {
	var ahead atomic.Int64
	config := newConfig(t)
	config.Now = func() time.Time { return time.Now().Add(time.Duration(ahead.Load()) * time.Hour) }
	s := start(t, config)
	want := func(status int) {
		t.Helper()
		if w := s.monitor("/readyz"); w.Code != status {
			t.Errorf("%d hours on: %d %s", ahead.Load(), w.Code, w.Body)
		}
	}
	ahead.Store(23)
	want(http.StatusOK)
	ahead.Store(25)
	want(http.StatusServiceUnavailable)
	check(t, s.SignHead(t.Context()))
	want(http.StatusOK)
	check(t, s.Close())
	want(http.StatusServiceUnavailable)
}

func TestReadyOnceCaughtUp(t *testing.T) {
	log, config := ctlogtest.New(t, ctlogtest.Options{}), newConfig(t)
	log.Add(issue("example.com"), issue("example.org"))
	log.Inject(log.EntriesRoute(), -1, ctlogtest.Status(http.StatusBadGateway, ""))
	config.Logs = mapserverd.LogsConfig{List: filepath.Join(t.TempDir(), "list.json"), Poll: 10 * time.Millisecond}
	check(t, os.WriteFile(config.Logs.List, ctlogtest.List(log), 0o600))
	s := start(t, config)
	label := `{log="` + s.Status().Logs[0].URL + `"} `
	s.awaitMetric("log_lag_entries" + label + "2")
	if ready, healthy := s.monitor("/readyz").Code, s.health(); ready != http.StatusServiceUnavailable || healthy != http.StatusOK {
		t.Errorf("behind its log: ready %d, healthy %d", ready, healthy)
	}
	log.Heal()
	s.await("readiness", func() bool { return s.monitor("/readyz").Code == http.StatusOK })
	s.awaitMetric("log_lag_entries" + label + "0")
	s.awaitMetric("log_filed_total" + label + "1")
}

func TestLimitedResolverGoesToTCP(t *testing.T) {
	s := start(t, newConfig(t))
	question := new(dns.Msg).SetQuestion("www.example.com.map.test.", dns.TypeTXT).SetEdns0(1232, false)
	for _, limited := range []bool{false, true} {
		front, err := s.ListenDNS(mapserverd.DNSConfig{Zone: "map.test", RateLimit: 1, LimitLoopback: limited})
		check(t, err)
		truncated := false
		for i := 0; i < 50 && !truncated; i++ {
			reply, _, err := (&dns.Client{Timeout: time.Minute}).Exchange(question, front.Addr())
			check(t, err)
			truncated = reply.Truncated && reply.Len() <= question.Len()
		}
		reply, _, err := (&dns.Client{Net: "tcp", Timeout: time.Minute}).Exchange(question, front.Addr())
		if truncated != limited || err != nil || len(reply.Answer) != 1 {
			t.Errorf("limited %v, truncated %v, and over TCP: %v, %v", limited, truncated, reply, err)
		}
	}
	s.awaitMetric(`dns_limited_total{action="truncated"} 1`)
	s.awaitMetric(`lookups_total{result="ok",way="tcp"} 2`)
}

func TestFollowCRLs(t *testing.T) {
	var list atomic.Pointer[[]byte]
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(*list.Load()) }))
	defer web.Close()
	loopback := []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
	spec := testca.Spec{Names: []string{"example.com"}, CRLURLs: []string{web.URL}}
	cert := issuer.Issue(spec)
	list.Store(new(issuer.CRL(time.Now().Add(-time.Hour), cert)))
	listed := func(s *running, c *testca.Cert) func() bool {
		return func() bool { return s.lookup("example.com").Certificates[c.ID()].Listed }
	}

	// It is discovered as it is added, and loopback is not allowed.
	config := newConfig(t)
	config.CRLs.URLs = []string{"ldap://crl.example/a"}
	if _, err := mapserverd.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "not an http") {
		t.Fatalf("a URL of another kind: %v", err)
	}
	config.CRLs = mapserverd.CRLConfig{Discover: true}
	s := start(t, config)
	check(t, s.Add(t.Context(), cert.DER()))
	s.awaitMetric(`crl_fetches_total{result="blocked"} 1`)
	if listed(s, cert)() {
		t.Error("the guard was passed")
	}
	check(t, s.Close())

	config.CRLs.Allow, config.CRLs.Period = loopback, 10*time.Millisecond
	s = start(t, config)
	s.await("CRL entry after a restart", listed(s, cert))

	other := root.Intermediate("Other", testca.Options{})
	late := other.Issue(testca.Spec{Names: spec.Names})
	check(t, s.Add(t.Context(), late.DER()))
	list.Store(new(other.CRL(time.Now(), late)))
	s.await("entry from a later fetch", listed(s, late))
}
