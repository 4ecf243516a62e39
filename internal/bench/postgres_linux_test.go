package main

import (
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/fpki-go/fpki/internal/testenv"
)

func TestPostgresTable(t *testing.T) {
	testenv.Slow(t)
	testenv.Program(t, "dnsperf")
	testenv.Program(t, "psql")
	var table strings.Builder
	if err := run(t.Context(), []string{"-n", "200", "-round", "10ms", "-only", "postgres", "-mapserverd", buildMapserverd(t)}, &table, io.Discard); err != nil {
		t.Fatal(err)
	}
	if rows := regexp.MustCompile(`In a folder: [1-9]\d*/s \| \d+%: [1-9]\d*/s`).FindAllString(table.String(), -1); len(rows) != 2 {
		t.Errorf("the table is\n%s", &table)
	}
}
