package main

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestServeWithLogs(t *testing.T) {
	down := httptest.NewServer(http.NotFoundHandler())
	defer down.Close()
	dir, id, encode := t.TempDir(), sha256.Sum256(root.SPKI()), base64.StdEncoding.EncodeToString
	check(t, os.Mkdir(filepath.Join(dir, "etc"), 0o700))
	for name, text := range map[string]string{
		"logs.yaml": "version: 1\nlogs: list.json\nfrom: 2020-01-15\n",
		"none.yaml": "version: 1\nlogs: none\n",
		"list.json": fmt.Sprintf(`{"operators": [{"name": "A", "logs": [{"description": "a", "log_id": %q, "key": %q, "url": %q,
			"mmd": 60, "state": {"usable": {"timestamp": "2020-01-01T00:00:00Z"}}}]}]}`, encode(id[:]), encode(root.SPKI()), down.URL),
	} {
		check(t, os.WriteFile(filepath.Join(dir, "etc", name), []byte(text), 0o600))
	}
	for _, c := range []struct{ config, ready, logged string }{
		{"etc/logs.yaml", "not caught up", "since=2020-01-15"},
		{"etc/none.yaml", "ok", "serving"},
	} {
		s := serve(t, dir, "--names", "example.com", "--config", c.config)
		ready, err := getText(s.URL+"/readyz", time.Minute)
		s.stop(t, os.Interrupt)
		if !strings.Contains(ready, c.ready) || !strings.Contains(s.stderr.String(), c.logged) {
			t.Errorf("%s: /readyz says %q, %v, and the log\n%s", c.config, ready, err, &s.stderr)
		}
	}
}
