package cases_test

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/fpki-go/fpki/conformance/cases"
	"github.com/fpki-go/fpki/internal/testenv"
)

// runAllInPython gives the checker every case in one interpreter. To start one
// for each case would take many seconds.
const runAllInPython = `
import checker, json, sys
json.dump([checker.run_case(case, sys.argv[1]) for case in json.load(sys.stdin)], sys.stdout)
`

// The Python checker follows docs/protocol.md and not the Go code, so a case
// that it fails may show that the two have drifted apart.
func TestPythonChecker(t *testing.T) {
	python := testenv.Program(t, "/usr/bin/python3") // another on PATH would not see Debian's modules
	if exec.CommandContext(t.Context(), python, "-c", "import cryptography").Run() != nil {
		testenv.Program(t, "python3-cryptography") // no such program: skips, or fails in CI, with the package's name
	}
	suffixList := filepath.Join(t.TempDir(), "suffixes.dat")
	if err := os.WriteFile(suffixList, []byte("com\nnet\norg\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	run := func(input, output any, args ...string) {
		t.Helper()
		text, err := json.Marshal(input)
		if err != nil {
			t.Fatal(err)
		}
		cmd := exec.CommandContext(t.Context(), python, append(args, suffixList)...)
		cmd.Dir = filepath.Join(testenv.Checkout(), "conformance", "python")
		cmd.Stdin, cmd.Stderr = bytes.NewReader(text), t.Output()
		if text, err = cmd.Output(); err != nil {
			t.Fatalf("the checker: %v", err)
		}
		if err := json.Unmarshal(text, output); err != nil {
			t.Fatalf("the checker's output: %v", err)
		}
	}
	compare := func(c cases.Case, got cases.Output) {
		t.Helper()
		if len(got.Results) != 1 || got.Results[0].Outcome != c.Expect[0].Outcome {
			t.Errorf("%s: got %+v, want %s. %s", c.Name, got.Results, c.Expect[0].Outcome, c.Why)
		}
	}

	all, err := cases.All()
	if err != nil {
		t.Fatal(err)
	}
	var chosen []cases.Case
	var inputs []cases.Input
	for _, c := range all {
		if c.Input.Kind == cases.AnswerKind {
			chosen, inputs = append(chosen, c), append(inputs, c.Input)
		}
	}
	var outputs []cases.Output
	run(inputs, &outputs, "-B", "-c", runAllInPython)
	if len(chosen) == 0 || len(outputs) != len(chosen) {
		t.Fatalf("got %d outputs for %d cases", len(outputs), len(chosen))
	}
	for i, c := range chosen {
		compare(c, outputs[i])
	}

	// And once as a program, the way that "fpki conformance client" starts it.
	var output cases.Output
	run(inputs[0], &output, "checker.py")
	compare(chosen[0], output)
}
