//go:build unix

package main

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/internal/route"
	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/internal/wire"
	"github.com/fpki-go/fpki/trustpkg"
)

// A node is a running "mapserverd serve --store", known by its log.
type node struct {
	cmd       *exec.Cmd
	addr, log string
	killed    atomic.Bool
}

func startNode(t *testing.T, dir string, args ...string) *node {
	log, err := os.CreateTemp(dir, "log")
	check(t, err)
	defer log.Close()
	n := &node{cmd: command(t, dir, append([]string{"serve", "--http", "0", "--cache-mb", "16"}, args...)...), log: log.Name()}
	n.cmd.Stderr = log
	check(t, n.cmd.Start())
	t.Cleanup(func() {
		_ = n.cmd.Wait() // the test's context has ended it
		text, _ := os.ReadFile(n.log)
		if bytes.Contains(text, []byte(testenv.PostgresPassword)) || bytes.Contains(text, []byte("DATA RACE")) || t.Failed() {
			t.Errorf("the log of %s:\n%s", n.addr, text)
		}
	})
	testenv.Eventually(t, "a node to serve", func() bool {
		text, _ := os.ReadFile(n.log)
		if m := regexp.MustCompile(`msg=serving http=(\S+) `).FindSubmatch(text); m != nil {
			n.addr = string(m[1])
		}
		return n.addr != ""
	})
	return n
}

func (n *node) kill(t *testing.T) {
	n.killed.Store(true)
	check(t, n.cmd.Process.Kill())
}

// ask posts the body, if there is one. The status is zero without a reply.
func (n *node) ask(path string, body []byte) (status int, text string) {
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	request, _ := http.NewRequest(method, "http://"+n.addr+path, bytes.NewReader(body))
	request.Header.Set("Content-Type", "application/json")
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer reply.Body.Close()
	data, _ := io.ReadAll(reply.Body)
	return reply.StatusCode, string(data)
}

// A balancer passes over a node that does not reply, but not over one that replies with an error.
type balancer []*node

func (b balancer) RoundTrip(r *http.Request) (reply *http.Response, err error) {
	for _, n := range b {
		r = r.Clone(r.Context())
		r.URL.Scheme, r.URL.Host = "http", n.addr
		if reply, err = http.DefaultTransport.RoundTrip(r); err != nil {
			continue
		}
		var body []byte
		body, err = io.ReadAll(reply.Body)
		if err = errors.Join(err, reply.Body.Close()); err == nil {
			reply.Body = io.NopCloser(bytes.NewReader(body))
			return reply, nil
		}
	}
	return nil, err
}

func TestFailover(t *testing.T) {
	t.Parallel()
	primary := testenv.StartPostgres(t)
	replica := primary.Replica("second")
	primary.SQL("alter system set synchronous_standby_names = 'second'", "select pg_reload_conf()")
	primary.Await("select sync_state = 'sync' from pg_stat_replication where application_name = 'second'")
	dir, url := t.TempDir(), testenv.PostgresURL(primary, replica)
	check(t, writeCertificates(dir))
	run(t, dir, "import", "--dir", "a", "--roots", "root.pem", "--names", "example.com", "site.pem")
	run(t, dir, "move", "--dir", "a", "--to", url, "--require-standby")
	key := strings.TrimSpace(run(t, dir, "key", "--dir", "a"))
	secret, err := os.ReadFile(filepath.Join(dir, "a", "key"))
	check(t, errors.Join(err, os.Mkdir(filepath.Join(dir, "b"), 0o700), os.WriteFile(filepath.Join(dir, "b", "key"), secret, 0o600)))

	writer := startNode(t, dir, "--dir", "a", "--store", url, "--require-standby", "--submit-limit-total", "-1")
	standby := startNode(t, dir, "--dir", "b", "--store", url, "--submit-limit-total", "-1")
	fronts := balancer{
		startNode(t, dir, "--front", "--store", url+"&target_session_attrs=prefer-standby"),
		startNode(t, dir, "--front", "--store", url),
	}
	for _, n := range []*node{writer, standby, fronts[0]} {
		writing, _ := n.ask("/writerz", nil)
		page, _ := n.ask("/", nil)
		snapshot, _ := n.ask("/v1/history/snapshot", nil)
		status, text := n.ask(route.ChainPath, route.Submission{Chain: site.DER()}.Marshal())
		if page != http.StatusOK || writing != status || snapshot != status || (status == http.StatusOK) != (n == writer) || strings.Contains(text, "not the map's writer") == (n == writer) {
			t.Fatalf("%s: the page %d, /writerz %d, a snapshot %d, a submission %d %s", n.addr, page, writing, snapshot, status, text)
		}
	}
	entrance := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(*httputil.ProxyRequest) {}, Transport: fronts})
	defer entrance.Close()
	pkg, err := trustpkg.Parse(filepath.Join(dir, "trust.yaml"), fmt.Appendf(nil, `version: 1
cas: {corp: {files: [root.pem]}}
maps: {main: {keys: [%q], url: %q}}
rules: [{names: [example.com], highly_trusted: [corp], fail: hard, timeout: 30s}]`, key, entrance.URL))
	check(t, err)
	verifier, err := fpkitls.New(pkg, fpkitls.WithRoots(testca.Pool(root)))
	check(t, err)
	defer verifier.Close()

	var (
		mu            sync.Mutex
		acknowledged  []*testca.Cert
		heads         = map[uint64]wire.Head{}
		names, checks atomic.Int64
		load          sync.WaitGroup
	)
	newCert := func() *testca.Cert {
		return issuer.Issue(testca.Spec{Names: []string{fmt.Sprintf("n%d.example.com", names.Add(1))}})
	}
	ctx, stop := context.WithCancel(t.Context())
	defer load.Wait()
	defer stop()
	repeat := func(do func()) {
		load.Go(func() {
			for ; ctx.Err() == nil && !t.Failed(); time.Sleep(5 * time.Millisecond) {
				do()
			}
		})
	}
	for range 2 {
		repeat(func() {
			cert := newCert()
			for _, n := range []*node{writer, standby} {
				if status, _ := n.ask(route.ChainPath, route.Submission{Chain: cert.DER()}.Marshal()); status == http.StatusOK {
					mu.Lock()
					acknowledged = append(acknowledged, cert)
					mu.Unlock()
				}
			}
		})
	}
	repeat(func() { // each name is new, so no answer is cached
		leaf := newCert().Leaf
		if verdict, err := verifier.CheckChain(t.Context(), leaf.DNSNames[0], []*x509.Certificate{leaf, issuer.Cert}); err != nil || verdict.Outcome != fpkitls.Verified {
			t.Errorf("a hard-fail client: %v, %v", verdict, err)
		}
		checks.Add(1)
	})
	for _, n := range append(balancer{writer, standby}, fronts...) {
		client, last := testmap.Dial(t, "http://"+n.addr, key), uint64(0)
		repeat(func() {
			contents, err := client.Lookup("www.example.com")
			if err != nil {
				if !n.killed.Load() {
					t.Errorf("%s: %v", n.addr, err)
				}
				return
			}
			mu.Lock()
			defer mu.Unlock()
			head := contents.Head
			if other, seen := heads[head.Revision]; seen && other != head || head.Revision < last || !contents.Has(site.ID()) {
				t.Errorf("after revision %d, %s has %+v; seen before: %+v", last, n.addr, head, other)
			}
			heads[head.Revision], last = head, head.Revision
		})
	}
	steps := testenv.Sized(8, 20)
	progress := func(when string) {
		count := func() int { mu.Lock(); defer mu.Unlock(); return len(acknowledged) }
		filed, checked := count(), checks.Load()
		testenv.Eventually(t, "progress "+when, func() bool { return count() >= filed+steps && checks.Load() >= checked+int64(steps) })
	}
	progress("at first")
	writer.kill(t)
	progress("without the writer")
	fronts[0].kill(t)
	progress("without a front end")
	primary.Crash()
	checked := checks.Load()
	testenv.Eventually(t, "lookups without a primary", func() bool { return checks.Load() >= checked+int64(steps) })
	replica.SQL("select pg_promote()")
	progress("on the promoted replica")
	stop()
	load.Wait()

	client, latest := testmap.Dial(t, entrance.URL, key), testmap.Dial(t, "http://"+standby.addr, key)
	final, err := latest.Lookup("example.com")
	check(t, err)
	testenv.Eventually(t, "the front end to follow", func() bool {
		contents, err := client.Lookup("example.com")
		check(t, err)
		return contents.Head.Revision >= final.Head.Revision
	})
	for _, cert := range acknowledged {
		if contents, err := client.Lookup(cert.Leaf.DNSNames[0]); err != nil || !contents.Has(cert.ID()) {
			t.Fatalf("%s was acknowledged, and is lost: %v", cert.Leaf.DNSNames[0], err)
		}
	}
	t.Logf("%d acknowledged, %d verdicts, %d heads seen. %s", len(acknowledged), checks.Load(), len(heads), run(t, dir, "verify", "--dir", "b"))
}
