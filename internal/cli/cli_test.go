package cli_test

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/testca"
)

// run runs a tool whose "policy publish" returns result.
func run(ctx context.Context, result error, args ...string) (code int, stdout, stderr string) {
	publish := &cobra.Command{Use: "publish", Args: cli.Args("FILE"), RunE: func(cmd *cobra.Command, _ []string) error {
		if err := cli.Require(cmd, "key"); err != nil {
			return err
		}
		if err := errors.Join(cli.Positive(cmd, "wait"), cli.NotEmpty(cmd, "also")); err != nil {
			return err
		}
		if wait, _ := cmd.Flags().GetDuration("wait"); wait > 0 {
			return errors.New(wait.String())
		}
		return result
	}}
	publish.Flags().String("key", "key.pem", "")
	cli.AtFlag(publish.Flags())
	publish.Flags().Duration("wait", 0, "")
	publish.Flags().StringSlice("also", nil, "")
	group, root := &cobra.Command{Use: "policy"}, &cobra.Command{Use: "tool"}
	group.AddCommand(publish)
	root.AddCommand(group)
	var out, errs bytes.Buffer
	root.SetOut(&out)
	root.SetErr(&errs)
	return cli.Run(ctx, root, args), out.String(), errs.String()
}

func TestRun(t *testing.T) {
	const good, help = "policy publish f", ` (see "tool policy publish --help")`
	for _, tc := range []struct {
		args   string
		result error
		code   int
		stderr string
	}{
		{good, nil, 0, ""},
		{good, cli.Exit(cli.Refused, nil), 1, ""},
		{good, cli.Exit(cli.Refused, errors.New("tool: no")), 1, "tool: no"},
		{good, fmt.Errorf("map: %w", cli.Exit(cli.Unreachable, errors.New("down"))), 3, "tool: map: down"},
		{good, errors.Join(errors.New("a\x1b[2J"), errors.New("b")), 2, `tool: a\x1b[2J; b`},
		{good, context.Canceled, 2, "tool: context canceled"},
		{good + " g", nil, 2, `tool: unexpected argument "g"` + help},
		{good + " --key=", nil, 2, "tool: missing --key" + help},
		{good + " --kye", nil, 2, "tool: unknown flag: --kye" + help},
		{good + " --also=a", nil, 0, ""},
		{good + " --also=", nil, 2, "tool: --also is empty" + help},
		{good + " --wait 1d12h", nil, 2, "tool: 36h0m0s"},
		{good + " --wait 0", nil, 2, "tool: --wait must be more than 0" + help},
		{good + " --wait -1s", nil, 2, "tool: --wait must be more than 0" + help},
		{good + " --wait 5", nil, 2, `tool: invalid argument "5" for "--wait" flag: want a duration such as 30s, 5m, 36h or 14d` + help},
		{"help policy publsh", nil, 2, `tool: unknown command "publsh" (see "tool policy --help")`},
		{"completion", nil, 2, `tool: missing the shell's name (see "tool completion --help")`},
		{"completion csh", nil, 2, `tool: want bash, zsh, fish or powershell, not "csh" (see "tool completion --help")`},
		{"policy publish", nil, 2, "tool: missing FILE" + help},
		{"policy publsh", nil, 2, `tool: unknown command "publsh": did you mean "publish"?`},
		{"zzz", nil, 2, `tool: unknown command "zzz" (see "tool --help")`},
	} {
		code, stdout, stderr := run(t.Context(), tc.result, strings.Fields(tc.args)...)
		if code != tc.code || stdout != "" || strings.TrimSuffix(stderr, "\n") != tc.stderr {
			t.Errorf("%s returning %v: code %d, stdout %q, stderr %q", tc.args, tc.result, code, stdout, stderr)
		}
	}
}

func TestHelpAndVersion(t *testing.T) {
	if code, stdout, stderr := run(t.Context(), nil); code != 2 || stdout != "" || !strings.Contains(stderr, "Usage:") {
		t.Errorf("no command: code %d, stdout %q, stderr %q", code, stdout, stderr)
	}
	for flag, want := range map[string]string{"--help": "Usage:", "--version": "tool "} {
		if code, stdout, _ := run(t.Context(), nil, flag); code != 0 || !strings.HasPrefix(stdout, want) {
			t.Errorf("%s: code %d, stdout %q", flag, code, stdout)
		}
	}
}

func TestInterrupted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if code, _, stderr := run(ctx, ctx.Err(), "policy", "publish", "f"); code != 130 || stderr != "tool: interrupted\n" {
		t.Errorf("code %d, stderr %q", code, stderr)
	}
}

func TestClock(t *testing.T) {
	want := time.Date(2025, 1, 15, 0, 0, 0, 0, time.UTC)
	for _, text := range []string{"2025-01-15T00:00:00Z", "2025-01-15t00:00:00z", "2025-01-15 09:00:00+09:00"} {
		var c cli.Clock
		if err := c.Set(text); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Millisecond)
		if ran := c.Now().Sub(want); ran < time.Millisecond || ran > time.Hour {
			t.Errorf("%s: the clock shows %v", text, c.Now())
		}
	}
	for _, text := range []string{"", "yesterday", "2025-01-15", "2025-01-15T00:00:00", "1969-01-01T00:00:00Z"} {
		var c cli.Clock
		if err := c.Set(text); err == nil || time.Since(c.Now()).Abs() > time.Hour {
			t.Errorf("%q: error %v, and the clock shows %v", text, err, c.Now())
		}
	}
}

func TestRoots(t *testing.T) {
	var roots cli.Roots
	if roots.Pool() != nil {
		t.Error("without the flag there is a pool, which would replace the system's")
	}
	write := func(data []byte) string {
		path := filepath.Join(t.TempDir(), "roots.pem")
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	if path := write(nil); roots.Set(path) == nil {
		t.Error("an empty file passed")
	}
	a, b := testca.NewRoot("A", testca.Options{}), testca.NewRoot("B", testca.Options{})
	if err := errors.Join(roots.Set(write(a.PEM())), roots.Set(write(b.Cert.Raw))); err != nil {
		t.Fatal(err)
	}
	for _, ca := range []*testca.CA{a, b} {
		if _, err := ca.Issue(testca.Spec{Names: []string{"example.com"}}).Leaf.Verify(x509.VerifyOptions{Roots: roots.Pool()}); err != nil {
			t.Error(err)
		}
	}
}
