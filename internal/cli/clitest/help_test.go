package clitest

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
)

func TestFaultsInExamplesAreFound(t *testing.T) {
	for example, want := range map[string]string{
		`  tool get --key "a b" --n 1 \` + "\n url > out # note": "",
		`  other "$(tool get --key k url)" more`:                 "",
		`  other "$(tool get --key k)" url`:                      "missing URL",
		`  tool get --key k url more`:                            "unexpected argument",
		`  tool get --kye k url`:                                 "unknown flag",
		`  tool get --key k --n x url`:                           "invalid syntax",
		`  tool get url | cat`:                                   "lacks --key",
		`  tool gte`:                                             "unknown command",
	} {
		root, get := &cobra.Command{Use: "tool"}, &cobra.Command{Use: "get URL", Args: cli.Args("URL")}
		get.Flags().String("key", "", "(required)")
		get.Flags().Int("n", 0, "")
		root.AddCommand(get)
		if got := parse(root, uses("tool", example)[0]); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", example, got, want)
		}
	}
}
