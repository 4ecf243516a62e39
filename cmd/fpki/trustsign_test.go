package main

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestSigningScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/signing",
		Setup: func(env *testscript.Env) error {
			v1, err := filepath.Abs("testdata/format/v1")
			env.Setenv("V1", v1)
			return err
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "json": jsonField},
	})
}
