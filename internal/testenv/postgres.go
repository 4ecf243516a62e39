//go:build unix

package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// PostgresPassword is that of the user postgres on each Postgres.
const PostgresPassword = "hush-hush"

// A Postgres is a PostgreSQL server of the test's own, on loopback until the test ends.
type Postgres struct {
	Addr string

	tb     T
	bin    string
	dir    string              // holds the data folder and the log
	owner  *syscall.Credential // nil unless the test runs as root, which PostgreSQL refuses
	server *exec.Cmd
	exited chan struct{}
}

// StartPostgres makes a cluster and starts its primary. Each setting is a NAME=VALUE.
func StartPostgres(tb T, settings ...string) *Postgres {
	tb.Helper()
	p := newPostgres(tb)
	password := filepath.Join(p.dir, "password")
	p.check(os.WriteFile(password, []byte(PostgresPassword), 0o644)) //nolint:gosec // for the server's user, in its own folder
	p.run("initdb", "-D", "data", "-U", "postgres", "--auth=password", "--pwfile", password, "--no-sync", "--no-locale", "--wal-segsize=1")
	p.start(settings...)
	return p
}

// Replica starts a streaming replica, which synchronous_standby_names knows by name.
func (p *Postgres) Replica(name string) *Postgres {
	p.tb.Helper()
	r := newPostgres(p.tb)
	r.run("pg_basebackup", "-D", "data", "-R", "--no-sync", "--no-manifest", "--checkpoint=fast", "-d", PostgresURL(p)+"&application_name="+name)
	r.start()
	return r
}

// PostgresURL returns the URL for some servers. It has a query, so more can follow an &.
func PostgresURL(servers ...*Postgres) string {
	var hosts []string
	for _, p := range servers {
		hosts = append(hosts, p.Addr)
	}
	return "postgres://postgres:" + PostgresPassword + "@" + strings.Join(hosts, ",") + "/postgres?sslmode=disable"
}

// SQL runs statements, each in its own transaction, and returns what they print.
func (p *Postgres) SQL(statements ...string) string {
	p.tb.Helper()
	args := []string{"-XAtq", "-v", "ON_ERROR_STOP=1", "-d", PostgresURL(p)}
	for _, s := range statements {
		args = append(args, "-c", s)
	}
	return strings.TrimSpace(p.run("psql", args...))
}

// Await waits until a query gives true.
func (p *Postgres) Await(query string) {
	p.tb.Helper()
	for deadline := time.Now().Add(time.Minute); p.SQL(query) != "t"; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.tb.Fatalf("this does not come true: %s", query)
		}
	}
}

// Crash stops the server with no checkpoint, and no wait for its replicas.
func (p *Postgres) Crash() {
	_ = p.server.Process.Signal(syscall.SIGQUIT) // fails if it has exited
	<-p.exited
}

func newPostgres(tb T) *Postgres {
	tb.Helper()
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb") // where Debian has it
	if len(found) == 0 {
		found = []string{Program(tb, "initdb")}
	}
	p := &Postgres{tb: tb, bin: filepath.Dir(found[len(found)-1])}
	var err error
	p.dir, err = os.MkdirTemp("", "fpki-postgres-") // another user cannot reach tb.TempDir
	p.check(err)
	tb.Cleanup(func() { p.check(os.RemoveAll(p.dir)) })
	if os.Geteuid() == 0 {
		nobody, err := user.Lookup("nobody")
		p.check(err)
		uid, _ := strconv.Atoi(nobody.Uid) // numbers on Unix
		gid, _ := strconv.Atoi(nobody.Gid)
		p.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		p.check(os.Chown(p.dir, uid, gid))
	}
	return p
}

func (p *Postgres) check(err error) {
	p.tb.Helper()
	if err != nil {
		p.tb.Fatal(err)
	}
}

func (p *Postgres) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(p.bin, program), args...)
	// No PG variable of the user's may lead it to another server.
	cmd.Dir, cmd.Env, cmd.SysProcAttr = p.dir, []string{"LC_ALL=C", "HOME=" + p.dir}, &syscall.SysProcAttr{Credential: p.owner}
	return cmd
}

func (p *Postgres) run(program string, args ...string) string {
	p.tb.Helper()
	out, err := p.command(program, args...).CombinedOutput()
	if err != nil {
		p.tb.Fatalf("%s: %v\n%s", program, err, out)
	}
	return string(out)
}

func (p *Postgres) start(settings ...string) {
	p.tb.Helper()
	var log []byte
	for range 5 { // another process may take the port first
		port := freePort(p.tb)
		out, err := os.Create(filepath.Join(p.dir, "log"))
		p.check(err)
		server, exited := p.command("postgres", "-D", "data", "-h", "127.0.0.1", "-p", fmt.Sprint(port), "-k", "", "-c", "shared_buffers=32MB"), make(chan struct{})
		for _, setting := range settings {
			server.Args = append(server.Args, "-c", setting)
		}
		server.Stdout, server.Stderr = out, out
		p.check(server.Start())
		p.check(out.Close())
		go func() {
			_ = server.Wait() // its log tells more
			close(exited)
		}()
		p.Addr, p.server, p.exited = fmt.Sprintf("127.0.0.1:%d", port), server, exited
		p.tb.Cleanup(p.Crash)
		for deadline, running := time.After(time.Minute), true; running; {
			select {
			case <-exited:
				running = false
			case <-deadline:
				p.tb.Fatalf("PostgreSQL neither serves nor exits:\n%s", log)
			case <-time.After(5 * time.Millisecond):
			}
			if log, _ = os.ReadFile(out.Name()); strings.Contains(string(log), "is ready to accept") {
				return
			}
		}
	}
	p.tb.Fatalf("PostgreSQL did not start:\n%s", log)
}
