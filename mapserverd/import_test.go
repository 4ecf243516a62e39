package mapserverd_test

import (
	"context"
	"encoding/json"
	"encoding/pem"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/mapserverd"
)

func writeFiles(tb testing.TB, files map[string][]byte) (dir string) {
	dir = tb.TempDir()
	for name, data := range files {
		check(tb, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	return dir
}

func entryLine(cert *testca.Cert) []byte {
	leafInput, extraData := cert.LogEntry()
	line, _ := json.Marshal(map[string][]byte{"leaf_input": leafInput, "extra_data": extraData})
	return append(line, '\n')
}

func TestImport(t *testing.T) {
	bare := issue("bare.example.com")
	precert := issuer.Issue(testca.Spec{Names: []string{"example.com"}, Precert: true})
	future := issuer.Issue(testca.Spec{Names: []string{"example.com"}, NotBefore: time.Now().AddDate(0, 1, 0)})
	dir := writeFiles(t, map[string][]byte{
		"a-leaf.der":    bare.Leaf.Raw,
		"b-entry.jsonl": append(entryLine(precert), `{"leaf_input":"AAAA","extra_data":""}`...),
		"final.pem":     precert.Final().PEM(),
		"future.pem":    future.PEM(),
		"foreign.pem":   issue("example.org").PEM(),
		"list.crl":      issuer.CRL(time.Now(), bare),
		"notes.txt":     []byte("renew in May\n"),
	})
	s := start(t, newConfig(t))
	var last mapserverd.ImportProgress
	counts, err := s.Import(t.Context(), []string{dir}, func(p mapserverd.ImportProgress) { last = p })
	check(t, err)
	want := mapserverd.ImportCounts{Added: 3, Duplicate: 1, Skipped: map[string]int{"malformed entry": 1, "outside the map's names": 1}, CRLs: mapserverd.CRLCounts{Added: 1}, Listed: 1, OtherFiles: 1}
	if !reflect.DeepEqual(counts, want) || !reflect.DeepEqual(last.ImportCounts, want) || last.Done == 0 || last.Done > last.Total {
		t.Errorf("the counts are %+v, and the last progress %+v", counts, last)
	}
	if apex := s.lookup("example.com"); !apex.Has(precert.ID()) || !apex.Has(future.ID()) || !s.lookup("bare.example.com").Has(bare.ID()) {
		t.Error("a certificate is missing")
	}

	// The intermediate came from the other files, and is gone with them.
	counts, err = s.Import(t.Context(), []string{filepath.Join(dir, "a-leaf.der")}, nil)
	if err != nil || counts.Skipped["no chain to a supported CA"] != 1 {
		t.Errorf("the leaf alone: %+v, %v", counts, err)
	}

	cross := root.Intermediate("Bridge", testca.Options{})
	dir = writeFiles(t, map[string][]byte{"leaf": bare.Leaf.Raw, "issuer": cross.CrossSign(issuer).PEM(), "bridge": cross.PEM()})
	if counts, err = s.Import(t.Context(), []string{dir}, nil); err != nil || counts.Extended != 1 {
		t.Errorf("with another chain: %+v, %v", counts, err)
	}
}

func TestUnreadableFileImportsNothing(t *testing.T) {
	good := issue("example.com").PEM()
	dir := writeFiles(t, map[string][]byte{"good.pem": good, "torn.pem": good[:300]})
	paths := []string{filepath.Join(dir, "good.pem"), filepath.Join(dir, "torn.pem")}
	config := newConfig(t)
	s := start(t, config)
	before := s.Status()
	if _, err := s.Import(t.Context(), paths, nil); err == nil || !strings.Contains(err.Error(), "torn.pem") || s.Status().Revision != before.Revision {
		t.Errorf("the error is %v, and the status went from %+v to %+v", err, before, s.Status())
	}

	config.Dir = filepath.Join(t.TempDir(), "new")
	_, err := mapserverd.Import(t.Context(), config, paths, nil)
	if _, statErr := os.Stat(config.Dir); err == nil || !errors.Is(statErr, fs.ErrNotExist) {
		t.Errorf("the error is %v, and the folder's %v", err, statErr)
	}
	if counts, err := mapserverd.Import(t.Context(), config, paths[:1], nil); err != nil || counts.Added != 1 {
		t.Errorf("the good file alone: %+v, %v", counts, err)
	}
}

// An import that is cut short has counted just what is in the map, and a second
// one does the rest.
func TestImportCutShort(t *testing.T) {
	const n, name = 200, "example.com"
	data := issuer.PEM()
	for range n {
		data = append(data, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: issue(name).Leaf.Raw})...)
	}
	paths, config := []string{writeFiles(t, map[string][]byte{"all.pem": data})}, newConfig(t)
	config.SetBatchWeight(40 << 10)

	s := start(t, config)
	first, err := s.Import(t.Context(), paths, func(mapserverd.ImportProgress) { check(t, s.Close()) })
	if !errors.Is(err, mapserverd.ErrClosed) || first.Added == 0 {
		t.Fatalf("closed: %+v, %v", first, err)
	}
	s = start(t, config)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	second, err := s.Import(ctx, paths, func(mapserverd.ImportProgress) { cancel() })
	have := len(s.lookup(name).Certificates)
	if !errors.Is(err, context.Canceled) || second.Duplicate != first.Added || have != first.Added+second.Added {
		t.Fatalf("cancelled: %+v, %v, and the map has %d", second, err, have)
	}
	third, err := s.Import(t.Context(), paths, nil)
	if err != nil || third.Duplicate != have || third.Added != n-have || len(s.lookup(name).Certificates) != n {
		t.Errorf("to the end: %+v, %v", third, err)
	}
}
