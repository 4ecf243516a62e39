package main

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/cli/clitest"
	"github.com/fpki-go/fpki/internal/wire"
)

func TestInjectionFromEvidence(t *testing.T) {
	fatal := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(t.TempDir())
	private, key, err := note.GenerateKey(nil, "map")
	fatal(err)
	signer, err := note.NewSigner(private)
	fatal(err)
	first, err := (&wire.Head{Revision: 1}).Sign(signer)
	fatal(err)
	second, err := (&wire.Head{Revision: 1, Root: [32]byte{1}}).Sign(signer)
	fatal(err)
	heads, err := json.Marshal([][]byte{first, second})
	fatal(err)
	fatal(os.WriteFile("trust.yaml", fmt.Appendf(nil, "version: 1\nmaps: {main: {keys: [%q], url: 'https://map.invalid'}}\nrules: [{names: [example.com]}]\n", key), 0o600))

	hostile, err := json.Marshal(clitest.Hostile)
	fatal(err)
	fill := strings.NewReplacer("$text", string(hostile), "$raw", clitest.HostileBytes,
		"$bytes", base64.StdEncoding.EncodeToString([]byte(clitest.HostileBytes)))
	for _, c := range []struct {
		fields string // which override those of sound evidence
		code   cli.Code
		want   string
	}{
		{`"detail": $text, "map": $text`, cli.Done, shownText},
		{`"detail": $text, "kind": "unpublished_head"`, cli.Unreachable, shownText},
		{`"detail": "a` + "\xff\x9b" + `"`, cli.Done, "a"},
		{`"detail": "$raw"`, cli.BadInput, "damaged"},
		{`"kind": $text`, cli.BadInput, shownText},
		{`"id": $text`, cli.BadInput, "evidence.json"},
		{`"sealed": "$bytes"`, cli.Refused, "does not hold"},
		{`"kind": "history_rewritten", "checkpoints": ["$bytes", "$bytes"]`, cli.Refused, "does not hold"},
	} {
		text := fmt.Sprintf(`{"version": 1, "kind": "two_heads", "revision": 1, "heads": %s, %s}`, heads, fill.Replace(c.fields))
		fatal(os.WriteFile("evidence.json", []byte(text), 0o600))
		shows(t, c.code, "evidence verify --trust trust.yaml evidence.json", c.want)
	}
}
