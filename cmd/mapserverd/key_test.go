package main

import (
	"strings"
	"testing"
)

func TestATerminalIsToldOfANewKey(t *testing.T) {
	dir := t.TempDir()
	for _, isNew := range []bool{true, false} {
		if shown := onTerminal(t, dir, "mapserverd key --dir map"); strings.Contains(shown, "this is a new key") != isNew {
			t.Errorf("new is %v, and it shows %q", isNew, shown)
		}
	}
}
