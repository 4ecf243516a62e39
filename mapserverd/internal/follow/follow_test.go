package follow_test

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/mapserverd"
	"github.com/fpki-go/fpki/mapserverd/internal/ctlog/ctlogtest"
	"github.com/fpki-go/fpki/policy"
	"github.com/fpki-go/fpki/trustpkg"
)

func TestALoggedPolicyRefusesTheRogueSite(t *testing.T) {
	bothKinds(t, func(t *testing.T, opts ctlogtest.Options) {
		l, other := ctlogtest.New(t, opts), testca.NewRoot("Other", testca.Options{})
		config := newConfig(t, l)
		config.Names = []string{"www.example.com"} // the policy is on an ancestor
		m := start(t, config)
		m.awaitComplete()
		v := must(fpkitls.New(&trustpkg.Package{
			CAs:   map[string]trustpkg.CA{"root": {Certificates: []*x509.Certificate{root.Cert}}},
			Maps:  map[string]trustpkg.Map{"main": {Keys: []string{m.VerifierKey()}, URL: m.url}},
			Rules: []trustpkg.Rule{{Names: config.Names, HighlyTrusted: []string{"root"}, Fail: trustpkg.Hard, Refresh: new(time.Second), Timeout: new(30 * time.Second)}},
		}, fpkitls.WithRoots(testca.Pool(root, other))))
		defer v.Close()
		visit := func(c *testca.Cert) error {
			_, err := v.CheckChain(t.Context(), "www.example.com", append([]*x509.Certificate{c.Leaf}, c.Chain...))
			return err
		}
		rogue := other.Issue(testca.Spec{Names: config.Names})
		check(t, visit(rogue))

		p := policy.Policy{Issuers: &policy.Attribute[[]policy.KeyHash]{Value: []policy.KeyHash{root.KeyHash()}, Inherited: true}}
		l.Add(issuer.Issue(testca.Spec{Names: []string{"example.com"}, Precert: true, Extensions: []pkix.Extension{must(p.Extension())}}))
		m.await("the refusal", func() bool {
			refusal, ok := errors.AsType[*fpkitls.RefusalError](visit(rogue))
			return ok && refusal.Reason == fpkitls.ReasonIssuer
		})
		check(t, visit(issue("www.example.com")))
	})
}

func TestRestartGoesOnAndIdlingMakesNoRevision(t *testing.T) {
	bothKinds(t, func(t *testing.T, opts ctlogtest.Options) {
		l, first, second, wider := ctlogtest.New(t, opts), issue("a.example.com"), issue("b.example.com"), issue("example.org")
		l.Add(first, wider)
		config := newConfig(t, l)
		m := start(t, config)
		m.awaitComplete()
		before := m.Status()
		l.AddEntries(slices.Repeat([]ctlogtest.Entry{foreign}, 600)...)
		m.await("the position", func() bool { return m.log(0).Position == 602 })
		m.awaitPolls(l)
		if after := m.Status(); after.Revision > before.Revision+uint64(after.Signed.Sub(before.Signed)/time.Minute) {
			t.Errorf("revision %d became %d", before.Revision, after.Revision)
		}
		check(t, m.SignHead(t.Context()))
		if !m.Status().CompleteThrough.After(before.CompleteThrough) {
			t.Error("the next head did not carry the progress")
		}
		l.AddEntries(foreign)
		m.await("the position", func() bool { return m.log(0).Position == 603 })
		check(t, m.Close())
		complete := m.Status().CompleteThrough

		unfollowed := config
		unfollowed.Logs = mapserverd.LogsConfig{}
		m = start(t, unfollowed)
		if s := m.Status(); !s.CompleteThrough.Equal(complete) || s.Logs[0].Position != 603 || !m.hasSaid("stands still") {
			t.Errorf("without a list: %+v, want it complete through %v", s, complete)
		}
		check(t, m.Close())

		l.Add(second)
		m = start(t, config)
		if m.awaitFiled(first, second); len(m.log(0).Skipped) > 0 {
			t.Errorf("it read old entries again: %+v", m.log(0))
		}
		check(t, m.Close())

		unfollowed.Names, config.Names = []string{"example.com", "example.org"}, nil
		if m = start(t, unfollowed); !m.Status().CompleteThrough.IsZero() || m.has(wider) {
			t.Errorf("with a name that it has not read for: %+v", m.Status())
		}
		check(t, m.Close())
		m = start(t, config)
		if m.awaitComplete(); !m.has(wider) {
			t.Error("it is complete without the new name's certificate")
		}
		check(t, m.Close())

		config.Logs.List = mapserverd.NoLogs
		if s := start(t, config).Status(); len(s.Logs) > 0 || !s.CompleteThrough.Equal(s.Signed) {
			t.Errorf("with its logs taken away: %+v", s)
		}
	})
}

func TestLateStart(t *testing.T) {
	bothKinds(t, func(t *testing.T, opts ctlogtest.Options) {
		logAt := func(l *ctlogtest.Log, ago time.Duration) *testca.Cert {
			c := issue("example.com")
			entry := ctlogtest.EntryOf(c)
			entry.Time = time.Now().Add(-ago)
			l.AddEntries(entry)
			return c
		}
		l, joiner := ctlogtest.New(t, opts), ctlogtest.New(t, opts)
		oldest, old := logAt(l, 9*time.Hour), logAt(l, time.Minute)
		config := newConfig(t, l)
		config.Logs.From, config.Logs.Reload = mapserverd.FromNow(), 5*time.Millisecond
		began := time.Now()
		m := start(t, config)
		fresh := logAt(l, 0)
		m.awaitFiled(fresh)
		since := must(m.client.Lookup("example.com")).Charter.Since
		if m.has(old) || m.log(0).Start != 2 || since.Before(began.Truncate(time.Second)) || !m.hasSaid("late start") {
			t.Fatalf("from now: %+v, since %v", m.Status(), since)
		}

		before, after := logAt(joiner, 9*time.Hour), logAt(joiner, 0)
		setList(t, config, ctlogtest.List(l, joiner))
		if m.awaitFiled(after); m.has(before) {
			t.Error("a log that joined was read from its beginning")
		}
		check(t, m.Close())

		config.Logs.From = mapserverd.FromTime(began.Add(-2 * time.Hour))
		m = start(t, config)
		if m.awaitComplete(); !m.has(old) || m.has(oldest) {
			t.Errorf("from an earlier time: %+v", m.Status())
		}
		check(t, m.Close())

		config.Logs.From = mapserverd.FromStart()
		m = start(t, config)
		m.awaitComplete()
		if !m.has(oldest) || !m.has(before) || !must(m.client.Lookup("example.com")).Charter.Since.IsZero() || m.hasSaid("late start") {
			t.Errorf("from the start: %+v", m.Status())
		}
	})
}

func TestTheListChanges(t *testing.T) {
	t.Parallel()
	a, b := ctlogtest.New(t, ctlogtest.Options{MMD: time.Hour}), ctlogtest.New(t, ctlogtest.Options{Tiled: true, MMD: time.Hour})
	files := newConfig(t, a)
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(must(os.ReadFile(files.Logs.List))) }))
	defer web.Close()
	config := files
	config.Logs.List, config.Logs.Reload = web.URL, 5*time.Millisecond
	m := start(t, config)
	m.awaitComplete()
	inCharter := func(n int) {
		t.Helper()
		m.await(fmt.Sprint(n, " logs"), func() bool {
			return must(m.client.Lookup("example.com")).Charter.Logs == n && len(m.Status().Logs) == n
		})
	}

	b.Inject("", -1, ctlogtest.Status(http.StatusBadGateway, ""))
	setList(t, files, bytes.Replace(ctlogtest.List(a, b), []byte(`"operators": [`), []byte(`"novel": 1, "operators": [{"name": "None", "logs": []},`), 1))
	inCharter(2)
	held := m.Status().CompleteThrough
	m.awaitPolls(a)
	check(t, m.SignHead(t.Context()))
	if got := m.Status().CompleteThrough; held.IsZero() || !got.Equal(held) {
		t.Errorf("with an unread log, complete-through went from %v to %v", held, got)
	}
	b.Heal()
	setList(t, files, ctlogtest.List(b))
	inCharter(1)
	requests := a.Requests("")

	for said, list := range map[string][]byte{
		"is pending, retired": bytes.ReplaceAll(ctlogtest.List(a), []byte("usable"), []byte("retired")),
		"keeping the last":    []byte(`{"operators": []}`),
	} {
		setList(t, files, list)
		m.await(said, func() bool { return m.hasSaid(said) })
		c := issue("example.com")
		b.Add(c)
		m.awaitFiled(c)
	}
	if a.Requests("") > requests+1 { // one may have been on its way
		t.Error("a log that left is still read")
	}
	check(t, m.Close())

	setList(t, files, []byte("<html>"))
	c := issue("example.com")
	b.Add(c)
	m = start(t, config)
	m.awaitFiled(c)
	check(t, m.Close())
	config.Logs.List += "/mistyped"
	if _, err := mapserverd.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "/mistyped") {
		t.Errorf("with another list that is bad: %v", err)
	}
}

func TestParseFrom(t *testing.T) {
	for _, text := range []string{"", "start", "now", "2026-01-15T10:00:00Z"} {
		if got := must(mapserverd.ParseFrom(text)).String(); got != text {
			t.Errorf("%q became %q", text, got)
		}
	}
	if _, err := mapserverd.ParseFrom("yesterday"); err == nil {
		t.Error("yesterday is a time")
	}
	config := newConfig(t, ctlogtest.New(t, ctlogtest.Options{}))
	config.Logs.From = must(mapserverd.ParseFrom("2999-01-01"))
	if _, err := mapserverd.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "future") {
		t.Errorf("a start in the future: %v", err)
	}
}

func TestARealLogGivesWhatImportingItDoes(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir := testenv.Data(t, "ct/static-log")
	web := httptest.NewServer(http.FileServer(http.Dir(dir)))
	defer web.Close()
	key, _ := pem.Decode(must(os.ReadFile(filepath.Join(dir, "log.pub.pem"))))
	config := newConfig(t)
	config.Roots, config.Names = nil, []string{"*"}
	config.Now = func() time.Time { return time.Date(2025, 1, 15, 0, 0, 0, 0, time.UTC) }
	setList(t, config, fmt.Appendf(nil, `{"operators": [{"tiled_logs": [{"key": "%s", "monitoring_url": %q, "origin": "example.com/test"}]}]}`,
		base64.StdEncoding.EncodeToString(key.Bytes), web.URL))
	m := start(t, config)
	m.awaitComplete()
	m.await("the counts", func() bool {
		n := m.log(0).Filed
		for skipped := range maps.Values(m.log(0).Skipped) {
			n += skipped
		}
		return n == 2654
	})

	// The import finds nothing new and as much to file, so the two sets are equal.
	counts := must(m.Import(t.Context(), []string{dir}, nil))
	if l := m.log(0); counts.Added+counts.Extended > 0 || uint64(counts.Duplicate) != l.Filed || l.Filed < 1900 {
		t.Errorf("following: %+v\nimporting after it: %+v", l, counts)
	}
}
