package main

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testmap"
	"github.com/fpki-go/fpki/trustpkg"
)

// command prepares a run of mapserverd, which testscript has put on the PATH.
func command(t *testing.T, dir string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), "mapserverd", args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GORACE="+noExitPause)
	return cmd
}

func run(t *testing.T, dir string, args ...string) string {
	t.Helper()
	out, err := command(t, dir, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", args, err, out)
	}
	return string(out)
}

// A served map is a running "mapserverd serve", known only by the block it printed.
type served struct {
	trustpkg.Map
	block  string
	cmd    *exec.Cmd
	stderr bytes.Buffer
}

func serve(t *testing.T, dir string, args ...string) *served {
	t.Helper()
	s := &served{cmd: command(t, dir, append([]string{"serve", "--dir", "map", "--http", "0"}, args...)...)}
	s.cmd.Stderr = &s.stderr
	stdout, err := s.cmd.StdoutPipe()
	check(t, err)
	check(t, s.cmd.Start())
	t.Cleanup(func() { _ = s.cmd.Wait() }) // the test's context has ended it
	for lines := bufio.NewScanner(stdout); !strings.Contains(s.block, "url:"); s.block += lines.Text() + "\n" {
		if !lines.Scan() {
			t.Fatalf("%v\n%s", s.cmd.Wait(), &s.stderr)
		}
	}
	pkg, err := trustpkg.Parse("trust.yaml", []byte("version: 1\n"+s.block+"rules:\n  - names: [example.com]\n"))
	check(t, err)
	s.Map = pkg.Maps["main"]
	return s
}

func (s *served) stop(t *testing.T, signal os.Signal) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("a test cannot send signals")
	}
	check(t, s.cmd.Process.Signal(signal))
	if err := s.cmd.Wait(); err != nil {
		t.Fatalf("after %v: %v\n%s", signal, err, &s.stderr)
	}
}

func TestServe(t *testing.T) {
	dir := t.TempDir()
	check(t, writeCertificates(dir))
	run(t, dir, "import", "--dir", "map", "--roots", "root.pem", "--names", "example.com", "site.pem")
	s := serve(t, dir, "--dns", "0", "--zone", "Map.Test.", "--ns", "ns.example.net", "--at", "2031-01-01T00:00:00Z")

	if key := run(t, dir, "key", "--dir", "map"); key != s.Keys[0]+"\n" || s.DNS != "map.test" || !strings.HasPrefix(s.URL, "http://127.0.0.1:") {
		t.Fatalf("the key is %s and the block\n%s", key, s.block)
	}
	contents, err := testmap.Dial(t, s.URL, s.Keys[0]).Lookup("www.example.com")
	if err != nil || !contents.Has(site.ID()) || contents.Head.Time.Year() != 2031 {
		t.Errorf("over HTTP: %+v, %v", contents, err)
	}
	resolver := regexp.MustCompile(`--resolver (127\.0\.0\.1:\d+)`).FindStringSubmatch(s.block)[1]
	reply, err := dns.Exchange(new(dns.Msg).SetQuestion("map.test.", dns.TypeNS), resolver)
	if err != nil || len(reply.Answer) != 1 || !strings.HasSuffix(reply.Answer[0].String(), "ns.example.net.") {
		t.Errorf("over DNS: %v, %v", reply, err)
	}

	for want, args := range map[string][]string{
		"another process is using it: stop": {"import", "--dir", "map", "site.pem"},
		"cannot serve HTTP":                 {"serve", "--dir", "second", "--names", "example.com", "--http", strings.TrimPrefix(s.URL, "http://")},
	} {
		cmd := command(t, dir, args...)
		if out, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 2 || !strings.Contains(string(out), want) {
			t.Errorf("%v: %v\n%s", args, cmd.ProcessState, out)
		}
	}
	s.stop(t, syscall.SIGTERM)
	run(t, dir, "import", "--dir", "map", "site.pem")
}

func TestServeHTTPS(t *testing.T) {
	dir := t.TempDir()
	check(t, writeCertificates(dir))
	s := serve(t, dir, "--names", "example.com", "--tls-cert", "local.pem", "--tls-key", "local.key")
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: testca.Pool(root)}, ForceAttemptHTTP2: true}}
	response, err := client.Get(s.URL + "/healthz")
	check(t, err)
	response.Body.Close()
	client.CloseIdleConnections()
	if response.StatusCode != http.StatusOK || response.TLS == nil || response.ProtoMajor != 2 {
		t.Errorf("%s: %s over %s", s.URL, response.Status, response.Proto)
	}
	s.stop(t, os.Interrupt)
}

func TestListenAddr(t *testing.T) {
	for text, want := range map[string]string{"8080": "127.0.0.1:8080", ":53": ":53", "[::1]:0": "[::1]:0", "host": "", "host:99999": "", "::1": ""} {
		if got, err := listenAddr(text); got != want || (err != nil) != (want == "") {
			t.Errorf("listenAddr(%q) = %q, %v", text, got, err)
		}
	}
}

func TestBlockURL(t *testing.T) {
	named := issuer.Issue(testca.Spec{Names: []string{"*.example.net", "map.example.net"}}).Leaf
	for _, tc := range []struct {
		block   mapsBlock
		url     string
		guessed bool
	}{
		{mapsBlock{httpAddr: "[::1]:8080"}, "http://[::1]:8080", false},
		{mapsBlock{httpAddr: "[::]:80"}, "http://127.0.0.1", true},
		{mapsBlock{httpAddr: "[::]:443", certificate: named}, "https://map.example.net", false},
		{mapsBlock{httpAddr: "127.0.0.1:8443", certificate: named}, "https://map.example.net:8443", false},
		{mapsBlock{httpAddr: "127.0.0.1:8443", certificate: local.Leaf}, "https://127.0.0.1:8443", false},
	} {
		if u, guessed := tc.block.url(); u.String() != tc.url || guessed != tc.guessed {
			t.Errorf("%s: got %s, %v, want %s, %v", tc.block.httpAddr, u, guessed, tc.url, tc.guessed)
		}
	}
}
