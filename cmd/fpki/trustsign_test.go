package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestSigningScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  "testdata/signing",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "json": jsonField},
	})
}
