//go:build linux

package main

import (
	"bytes"
	"crypto/x509"
	"io"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
)

func buildMapserverd(t *testing.T) string {
	// A build with the usual flags finds its packages compiled already.
	binary := filepath.Join(t.TempDir(), "mapserverd")
	if said, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", binary, mapserverdPackage).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	return binary
}

func TestMapTable(t *testing.T) {
	testenv.Slow(t)
	testenv.Program(t, "dnsperf")
	var table strings.Builder
	if err := run(t.Context(), []string{"-n", "200", "-round", "10ms", "-only", "^map/", "-mapserverd", buildMapserverd(t)}, &table, io.Discard); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"| Import of 200,", "| Disk", "| Answer size", "| DNS lookups of", "| HTTP lookups of", "| 99th", "| Start after"} {
		if !strings.Contains(table.String(), want) {
			t.Errorf("no row begins %q", want)
		}
	}
	if text := table.String(); t.Failed() || strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
		t.Errorf("the table is\n%s", text)
	}
}

func TestCorpus(t *testing.T) {
	dir := t.TempDir()
	first, second := must(openCorpus(dir)), must(openCorpus(dir))
	files := must(first.files(t.Context(), 1000))
	if _, median, err := sizes(files); err != nil || median < medianSize-30 || median > medianSize+30 {
		t.Errorf("the median size is %d: %v", median, err)
	}
	cert, hosts := second.cert(7), certNames(7)
	if !bytes.Equal(cert.Leaf.Raw, must(readLeaves(files[0]))[7]) || !slices.Equal(cert.Leaf.DNSNames, hosts[:]) {
		t.Error("a later run has another certificate")
	}
	_, err := cert.Leaf.Verify(x509.VerifyOptions{DNSName: hosts[0], Roots: testca.Pool(first.roots...), Intermediates: testca.Pool(first.issuers...)})
	if err != nil {
		t.Error(err)
	}
}
