package cases

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"
)

const refusal = `{"results": [{"outcome": "refused", "reason": "issuer"}]}`

// TestMain lets the test binary play a client, given "play" and a manner.
func TestMain(m *testing.M) {
	if len(os.Args) != 3 || os.Args[1] != "play" {
		os.Exit(m.Run())
	}
	switch manner := os.Args[2]; manner {
	case "crash":
		fmt.Print(refusal)
		panic("after the right result")
	case "hang":
		fmt.Print(refusal)
		time.Sleep(time.Hour)
	default:
		if size, err := strconv.Atoi(manner); err == nil {
			manner = refusal + strings.Repeat(" ", size-len(refusal))
		}
		fmt.Print(manner)
	}
}

func TestOnlyTheExpectedResultPasses(t *testing.T) {
	c := Case{Expect: []Result{{Outcome: "refused", Reason: "issuer"}}}
	for manner, want := range map[string]string{
		refusal:           "<nil>",
		"crash":           "the program failed",
		"hang":            "took more than",
		"":                "not one JSON object",
		refusal + refusal: "not one JSON object",
		"{}":              "got 0 results",
		strings.Replace(refusal, "issuer", "chain", 1):     `got "refused" for "chain"`,
		strings.Replace(refusal, "refused", "verified", 1): `got "verified"`,
	} {
		timeout := time.Minute
		if manner == "hang" {
			timeout = 200 * time.Millisecond
		}
		if err := c.Check(t.Context(), Command(timeout, os.Args[0], "play", manner)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", manner, err, want)
		}
	}
	if err := c.Check(t.Context(), Command(time.Minute, t.TempDir())); !errors.Is(err, ErrCannotStart) {
		t.Errorf("a folder as the program: got %v", err)
	}
}
