package main

import (
	"io"
	"testing"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli/clitest"
)

func TestHelp(t *testing.T) {
	clitest.Help(t, func() *cobra.Command { return newRoot(newOutput(io.Discard, io.Discard, nil)) })
}

func TestCompletion(t *testing.T) {
	clitest.Completes(t, "fpki", map[string]string{
		"loo":                          "lookup",
		"trust keyg":                   "keygen",
		"help trust keyg":              "keygen",
		"completion z":                 "zsh",
		"get --conn":                   "--connect-to",
		"conformance client --kind v":  "verdict",
		"get --trust af":               "afile",
		"get --trust-key af":           "afile",
		"get --cache b":                "bdir",
		"cache forget --cache b":       "bdir",
		"check --json example.com af":  "afile",
		"revoke af":                    "afile",
		"evidence verify af":           "afile",
		"trust verify af":              "afile",
		"af":                           "af",
		"get af":                       "af",
		"get --resolver af":            "af",
		"get --timeout af":             "af",
		"check af":                     "af",
		"check example.com afile af":   "af",
		"policy csr example.com af":    "af",
		"conformance client --kind af": "af",
	})
}
