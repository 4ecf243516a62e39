// Package witnesstest runs a real witness for tests: litewitness, from
// filippo.io/torchwood, with its key in an ssh-agent of its own. Call Start.
package witnesstest

import (
	"bufio"
	"crypto/ed25519"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"github.com/fpki-go/fpki/internal/testenv"
)

// A Witness listens on loopback until Stop, or until the test ends.
type Witness struct {
	URL string
	Key string // its verifier key, as it prints it

	tb      testing.TB
	db      string
	args    []string
	process *exec.Cmd
}

// Start runs a witness that knows no log.
func Start(tb testing.TB, name string) *Witness {
	tb.Helper()
	w := &Witness{tb: tb}
	testenv.Program(tb, "litewitness")
	dir, err := os.MkdirTemp("", "witness") // that of TempDir may be too long for a socket
	w.check(err)
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket := filepath.Join(dir, "agent")
	fingerprint := w.startAgent(socket)

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	w.check(err)
	addr := listener.Addr().String()
	w.check(listener.Close())
	w.URL, w.db = "http://"+addr, filepath.Join(dir, "db")
	w.args = []string{"-name", name, "-db", w.db, "-ssh-agent", socket, "-key", fingerprint, "-listen", addr}
	tb.Cleanup(w.Stop)
	w.Resume()
	return w
}

func (w *Witness) startAgent(socket string) (fingerprint string) {
	process := exec.Command(testenv.Program(w.tb, "ssh-agent"), "-D", "-a", socket)
	w.check(process.Start())
	w.tb.Cleanup(func() { end(process) })
	conn := w.await("unix", socket)
	defer conn.Close()
	public, private, err := ed25519.GenerateKey(nil)
	w.check(err)
	w.check(agent.NewClient(conn).Add(agent.AddedKey{PrivateKey: private}))
	key, err := ssh.NewPublicKey(public)
	w.check(err)
	return ssh.FingerprintSHA256(key)
}

// Resume starts the witness again after Stop, with what it knew.
func (w *Witness) Resume() {
	w.process = exec.Command(testenv.Program(w.tb, "litewitness"), w.args...)
	log, err := w.process.StderrPipe()
	w.check(err)
	w.check(w.process.Start())
	vkey, lines, said := regexp.MustCompile(`vkey="?([^"\s]+)`), bufio.NewScanner(log), ""
	for lines.Scan() {
		said += lines.Text() + "\n"
		if match := vkey.FindStringSubmatch(lines.Text()); match != nil {
			w.Key = match[1]
			w.check(w.await("tcp", strings.TrimPrefix(w.URL, "http://")).Close())
			return
		}
	}
	w.tb.Fatalf("litewitness has not started:\n%s", said)
}

// Stop kills the witness.
func (w *Witness) Stop() {
	if w.process != nil {
		end(w.process)
		w.process = nil
	}
}

// AddLog makes the witness follow a log.
func (w *Witness) AddLog(origin, key string) {
	w.control("add-log", "-origin", origin)
	w.AddKey(origin, key)
}

// AddKey makes the witness take another key for a log.
func (w *Witness) AddKey(origin, key string) { w.control("add-key", "-origin", origin, "-key", key) }

func (w *Witness) control(args ...string) {
	if out, err := exec.Command(testenv.Program(w.tb, "witnessctl"), append(args, "-db", w.db)...).CombinedOutput(); err != nil {
		w.tb.Fatalf("witnessctl %s: %v\n%s", args[0], err, out)
	}
}

func (w *Witness) await(network, addr string) net.Conn {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		conn, err := net.Dial(network, addr)
		if err == nil || time.Now().After(deadline) {
			w.check(err)
			return conn
		}
	}
}

func (w *Witness) check(err error) {
	w.tb.Helper()
	if err != nil {
		w.tb.Fatal(err)
	}
}

func end(process *exec.Cmd) { _, _ = process.Process.Kill(), process.Wait() }
