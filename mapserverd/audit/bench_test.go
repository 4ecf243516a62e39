package audit_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
)

// BenchmarkAuditBesideImport imports certificates, each for a domain and its www, and
// audits that map from nothing over loopback.
func BenchmarkAuditBesideImport(b *testing.B) {
	const n = 10_000
	var lines []byte
	key := testca.NewKey(testca.P256)
	for i := range n {
		name := fmt.Sprintf("site%d.com", i)
		leaf, extra := issuer.Issue(testca.Spec{Names: []string{name, "www." + name}, Key: key, Padding: 600}).LogEntry()
		lines = append(append(lines, must(json.Marshal(map[string][]byte{"leaf_input": leaf, "extra_data": extra}))...), '\n')
	}
	path := filepath.Join(b.TempDir(), "entries.jsonl")
	check(b, os.WriteFile(path, lines, 0o600))
	var importing, auditing time.Duration
	for b.Loop() {
		w := newWorld(b)
		w.config.Names, w.config.CacheSize = []string{"*"}, 0
		w.restart()
		w.clean()
		start := time.Now()
		must(w.Import(b.Context(), []string{path}, nil))
		imported := time.Now()
		if r := w.clean(); r.Certificates != n {
			b.Fatalf("%+v", r)
		}
		importing, auditing = importing+imported.Sub(start), auditing+time.Since(imported)
	}
	b.ReportMetric(float64(b.N*n)/importing.Seconds(), "imported/s")
	b.ReportMetric(float64(b.N*n)/auditing.Seconds(), "audited/s")
}
