package testenv

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Three things each keep this resolver from any other server: it refuses all names
// outside the zone, it sends only from loopback, and its root is the same stub.
const unboundConf = `server:
	interface: 127.0.0.1
	port: %[1]d
	outgoing-interface: 127.0.0.1
	do-ip6: no
	do-not-query-localhost: no
	so-reuseport: no
	do-daemonize: no
	username: ""
	chroot: ""
	pidfile: ""
	directory: %[2]q
	use-syslog: no
	logfile: ""
	verbosity: 1
	module-config: "iterator"
	qname-minimisation: yes
	qname-minimisation-strict: yes
	use-caps-for-id: yes
	harden-below-nxdomain: yes
	incoming-num-tcp: 100
	outgoing-num-tcp: 100
	infra-cache-min-rtt: 1000 # a busy machine is not a dead server
%[6]s	local-zone: "." refuse
	local-zone: "%[3]s." transparent
stub-zone:
	name: "%[3]s."
	stub-addr: %[4]s@%[5]d
stub-zone:
	name: "."
	stub-addr: %[4]s@%[5]d
`

// Unbound starts the recursive resolver unbound on loopback until the test ends,
// and returns its address. It resolves only the zone, by asking the server at
// authoritativeAddr, with strict QNAME minimisation and case randomisation.
func Unbound(tb T, zone, authoritativeAddr string) (addr string) {
	tb.Helper()
	return unbound(tb, zone, authoritativeAddr, func(string, int) string { return "" })
}

// EncryptedUnbound is Unbound for DNS over TLS or HTTPS, as scheme is "tls" or
// "https". The path for HTTPS is /dns-query.
func EncryptedUnbound(tb T, zone, authoritativeAddr, scheme string, chainPEM, keyPEM []byte) (addr string) {
	tb.Helper()
	return unbound(tb, zone, authoritativeAddr, func(dir string, port int) string {
		path := filepath.Join(dir, "server.pem")
		if err := os.WriteFile(path, slices.Concat(chainPEM, keyPEM), 0o600); err != nil {
			tb.Fatal(err)
		}
		return fmt.Sprintf("\t%s-port: %d\n\ttls-service-pem: %[3]q\n\ttls-service-key: %[3]q\n", scheme, port, path)
	})
}

func unbound(tb T, zone, authoritativeAddr string, moreConf func(dir string, port int) string) (addr string) {
	tb.Helper()
	program := Program(tb, "unbound")
	stub, err := netip.ParseAddrPort(authoritativeAddr)
	if err != nil || !stub.Addr().Is4() || !stub.Addr().IsLoopback() {
		tb.Fatalf("unbound may ask only IPv4 loopback, not %q", authoritativeAddr)
	}
	var log string
	for range 5 { // another process may take the port first
		dir, port := tb.TempDir(), freePort(tb)
		conf := fmt.Sprintf(unboundConf, port, dir, strings.TrimSuffix(zone, "."), stub.Addr(), stub.Port(), moreConf(dir, port))
		var up bool
		if up, log = startUnbound(tb, program, dir, conf); up {
			return fmt.Sprintf("127.0.0.1:%d", port)
		}
	}
	tb.Fatalf("unbound did not start:\n%s", log)
	return ""
}

func freePort(tb T) int {
	tb.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	defer l.Close()
	return l.Addr().(*net.TCPAddr).Port
}

// startUnbound waits until unbound serves or has exited.
func startUnbound(tb T, program, dir, conf string) (up bool, log string) {
	tb.Helper()
	confPath := filepath.Join(dir, "unbound.conf")
	if err := os.WriteFile(confPath, []byte(conf), 0o600); err != nil {
		tb.Fatal(err)
	}
	out, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		tb.Fatal(err)
	}
	defer out.Close()
	cmd := exec.Command(program, "-d", "-c", confPath)
	cmd.Stdout, cmd.Stderr = out, out
	if err := cmd.Start(); err != nil {
		tb.Fatal(err)
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // its log tells more
		close(exited)
	}()
	tb.Cleanup(func() {
		_ = cmd.Process.Kill() // fails if it has exited
		<-exited
	})
	deadline := time.After(time.Minute)
	for done := false; ; {
		text, _ := os.ReadFile(out.Name())
		if log = string(text); done || strings.Contains(log, "start of service") {
			return !done, log
		}
		select {
		case <-exited:
			done = true
		case <-deadline:
			tb.Fatalf("unbound neither serves nor exits:\n%s", log)
		case <-time.After(5 * time.Millisecond):
		}
	}
}
