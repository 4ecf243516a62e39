//go:build linux

package main

import (
	"io"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestClientTable(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	testenv.Program(t, "unbound")
	var table strings.Builder
	if err := run(t.Context(), []string{"-n", "200", "-round", "10ms", "-only", "^client/", "-mapserverd", buildMapserverd(t)}, &table, io.Discard); err != nil {
		t.Fatal(err)
	}
	if text := table.String(); strings.Count(text, "\n") != 2+9 || strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
		t.Errorf("the table is\n%s", text)
	}
}
