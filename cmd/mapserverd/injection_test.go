package main

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/json"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/cli/clitest"
	"github.com/fpki-go/fpki/internal/testca"
)

// rawServer answers with these very bytes, and leaves the connection open.
func rawServer(t *testing.T, reply string) string {
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		_, _ = io.Copy(io.Discard, req.Body)
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, reply)
			context.AfterFunc(t.Context(), func() { conn.Close() })
		}
	}))
	t.Cleanup(s.Close)
	return s.URL
}

// importHostile makes a map with a hostile CA and certificate, and returns what import said.
func importHostile(t *testing.T, dir string) string {
	evil, stranger := testca.NewRoot(clitest.Hostile, testca.Options{}), testca.NewRoot(clitest.Hostile+" stranger", testca.Options{})
	spec := testca.Spec{Names: []string{"example.com", clitest.HostileName}, CommonName: clitest.Hostile}
	check(t, os.WriteFile(filepath.Join(dir, "evil.pem"), evil.PEM(), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "in.pem"), slices.Concat(evil.Issue(spec).PEM(), stranger.Issue(spec).PEM()), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "in.crl"), stranger.CRL(time.Now()), 0o600))
	return run(t, dir, "import", "--dir", "map", "--roots", "evil.pem", "--names", "example.com", "--verbose", "in.pem", "in.crl")
}

func TestInjection(t *testing.T) {
	garbled := rawServer(t, "HTTP/1.1 "+clitest.HostileBytes+"\r\n\r\n")
	chatty := rawServer(t, "HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\n?unasked"+clitest.HostileBytes)
	dir := t.TempDir()
	clitest.Plain(t, importHostile(t, dir), "1 added", "1 skipped", clitest.ShownCA+" stranger")

	log := func(key []byte, url string) map[string]any {
		id := sha256.Sum256(key)
		return map[string]any{"description": "log" + clitest.Hostile, "log_id": id[:], "key": key, "url": url, "mmd": 60,
			"state": map[string]any{"usable": map[string]string{"timestamp": "2020-01-01T00:00:00Z"}}}
	}
	list, err := json.Marshal(map[string]any{"operators": []any{map[string]any{"name": "operator" + clitest.Hostile, "logs": []any{
		log(root.SPKI(), garbled), log(issuer.SPKI(), chatty), map[string]any{"description": "broken" + clitest.Hostile},
	}}}})
	check(t, err)
	check(t, os.WriteFile(filepath.Join(dir, "list.json"), list, 0o600))

	for format, isRecord := range map[string]func(string) bool{
		"text": regexp.MustCompile(`^time=\S+ level=`).MatchString,
		"json": func(line string) bool { return json.Valid([]byte(line)) },
	} {
		t.Run(format, func(t *testing.T) {
			cmd := command(t, dir, "serve", "--dir", "map", "--http", "0", "--log-format", format, "--log-level", "debug", "--logs", "list.json",
				"--crl-allow", "127.0.0.1", "--crl", garbled+"/?given\u009b2J\u202e")
			stderr, err := cmd.StderrPipe()
			check(t, err)
			check(t, cmd.Start())
			defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()
			defer time.AfterFunc(20*time.Second, func() { _ = cmd.Process.Kill() }).Stop()

			// Each layer that quotes doubles the backslashes.
			const text = `<b>\\+x1b\[2J\\+u009b2J\\+u202e`
			var log string
			lines := bufio.NewScanner(stderr)
			for _, want := range []string{
				`"?serving`, `cannot keep up.*status code.*` + text, `left out.*broken` + text,
				`cannot follow a CRL.*status code.*` + text, `given\\+u009b2J\\+u202e`, `unasked` + text,
			} {
				for pattern := regexp.MustCompile(want); !pattern.MatchString(log); log += lines.Text() + "\n" {
					if !lines.Scan() {
						t.Fatalf("there is no %s in\n%s", want, log)
					} else if !isRecord(lines.Text()) {
						t.Errorf("this line is no record: %q", lines.Text())
					}
				}
			}
			clitest.Plain(t, log)
			checkPages(t, "http://"+regexp.MustCompile(`http[=":]+(127[\d.:]+)`).FindStringSubmatch(log)[1])
		})
	}
}

func checkPages(t *testing.T, base string) {
	for query, wants := range map[string][]string{
		"":                 {clitest.ShownCA, `log<b>\x1b[2J\u009b2J\u202e\r\nFORGED`, `operator<b>\x1b[2J`},
		"name=example.com": {clitest.ShownCA, clitest.ShownName},
		"name=" + url.QueryEscape(`">`+clitest.HostileBytes): {`value=""><b>\x1b[2J\u009b2J\u202e\r\nFORGED\xff\x9b"`},
	} {
		page, err := getText(base+"/?"+query, time.Minute)
		check(t, err)
		if strings.Contains(page, "<b>") {
			t.Errorf("?%s has the markup:\n%s", query, page)
		}
		clitest.Plain(t, html.UnescapeString(page), wants...)
	}
}
