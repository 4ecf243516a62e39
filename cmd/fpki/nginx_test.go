package main

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/conformance"
	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/internal/testenv"
)

const nginxConfig = `daemon off;
pid nginx.pid;
events {}
http {
	access_log off;
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	server {
		listen %s ssl;
		ssl_protocols TLSv1.2 TLSv1.3;
		ssl_certificate stapled.pem;
		ssl_certificate_key key.pem;
		return 200 "from nginx";
	}
}
`

// background runs a program until the test ends.
func background(t *testing.T, dir, program string, args ...string) {
	var log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stderr, cmd.WaitDelay = dir, &log, 10*time.Second
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if _ = cmd.Wait(); t.Failed() {
			t.Logf("%s: %s", program, &log)
		}
	})
}

func waitUntil(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func TestNginxServesAStapledChain(t *testing.T) {
	t.Parallel()
	nginx, curl, openssl := testenv.Program(t, "nginx"), testenv.Program(t, "curl"), testenv.Program(t, "openssl")
	const name = "api.example.com"
	w := conformance.NewWorld()
	t.Cleanup(w.Close)
	issuer, dir := w.Trusted.Intermediate("Corp Issuing"), t.TempDir()
	own := issuer.Issue(conformance.Spec{Names: []string{name}, Policy: conformance.OnlyIssuers(w.Trusted)})
	w.Map.Add(own)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	addr := free.Addr().String()
	write := func(file string, data []byte) {
		path := filepath.Join(dir, file)
		if err := os.WriteFile(path+".new", data, 0o600); err != nil || os.Rename(path+".new", path) != nil {
			t.Fatal("cannot write", file, err)
		}
	}
	write("roots.pem", w.RootsPEM())
	write("corp.pem", w.Trusted.PEM())
	write("chain.pem", own.PEM())
	write("key.pem", own.KeyPEM())
	write("nginx.conf", fmt.Appendf(nil, nginxConfig, addr))
	write("trust.yaml", []byte(strings.NewReplacer("$key", w.Map.Server.VerifierKey(), "$url", w.Map.URL).Replace(fixturePackage)))
	run := func(program string, args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v\n%s", program, err, out)
		}
		return string(out)
	}
	staple := []string{"staple", "--trust", "trust.yaml", "--out", "stapled.pem", name, "chain.pem"}
	control := []string{"-p", dir, "-c", "nginx.conf", "-e", "stderr"}
	run("fpki", staple...)
	_ = free.Close()
	background(t, dir, nginx, control...)
	serves := func(c *conformance.Certificate, length int) func() bool {
		return func() bool {
			conn, err := tls.Dial("tcp", addr, &tls.Config{ServerName: name, RootCAs: w.Roots()})
			if err != nil {
				return false
			}
			defer conn.Close()
			sent := conn.ConnectionState().PeerCertificates
			return sent[0].Equal(c.Chain[0]) && len(sent) == length
		}
	}
	waitUntil(t, "nginx serves", serves(own, 3))

	w.Map.Block()
	asked := w.Map.Requests()
	w.Route(name, &conformance.Site{Addr: addr})
	resp, err := w.Wrap(w.NewVerifier(w.Package(), fpkitls.WithoutPrefetch())).Get("https://" + name)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if verdict, _ := httptransport.Verdict(resp); verdict.Outcome != fpkitls.Verified {
		t.Error(verdict)
	}
	conn, err := tls.Dial("tcp", addr, w.NewVerifier(w.Package()).Config(&tls.Config{ServerName: name, MaxVersion: tls.VersionTLS12}))
	run("fpki", "get", "--no-prefetch", "--trust", "trust.yaml", "--roots", "roots.pem", "--connect-to", addr, "https://"+name)
	if err != nil || conn.Close() != nil || w.Map.Requests() != asked {
		t.Errorf("%v, after %d lookups", err, w.Map.Requests()-asked)
	}
	for _, c := range [][]string{
		{"verified", "fpki", "get", "--trust", "trust.yaml", "--roots", "roots.pem", "--connect-to", addr, "https://" + name},
		{"from nginx", curl, "-q", "-sS", "--noproxy", "*", "--cacert", "roots.pem", "--connect-to", "::" + addr, "https://" + name},
		{"Verify return code: 0", openssl, "s_client", "-connect", addr, "-servername", name, "-CAfile", "roots.pem", "-verify_return_error"},
	} {
		if out := run(c[1], c[2:]...); !strings.Contains(out, c[0]) {
			t.Errorf("%s says:\n%s", c[1], out)
		}
	}

	// The loop passes on a renewal while the map is down, and staples it once the map is back.
	renewed := issuer.Issue(conformance.Spec{Names: []string{name}, Key: own.Key})
	write("chain.pem", renewed.PEM())
	background(t, dir, "fpki", append(staple, "--every", "200ms", "--reload", nginx+" -p . -c nginx.conf -e stderr -s reload")...)
	waitUntil(t, "nginx serves the renewal", serves(renewed, 2))
	w.Map.Intercept(nil)
	waitUntil(t, "that is stapled", serves(renewed, 3))
}
