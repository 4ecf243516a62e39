package main

import (
	"bytes"
	"encoding/json"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func TestJSONIsSafeAndLosesNothing(t *testing.T) {
	const text = "ü \x1b \x7f \u009b \u202e \U000e0001 \n"
	var written bytes.Buffer
	if err := newOutput(&written, io.Discard, nil).writeJSON(text); err != nil {
		t.Fatal(err)
	}
	if want := `"ü \u001b \u007f \u009b \u202e \udb40\udc01 \n"` + "\n"; written.String() != want {
		t.Errorf("got %q, want %q", &written, want)
	}
	var back string
	if err := json.Unmarshal(written.Bytes(), &back); err != nil || back != text {
		t.Errorf("it reads back as %q, %v", back, err)
	}
}

func TestBodyOnATerminal(t *testing.T) {
	var shown bytes.Buffer
	err := copyPrintable(&shown, iotest.OneByteReader(strings.NewReader("ü\t\x1b[2J\r\n\xff\u009b")))
	if want := "ü\t\\x1b[2J\n\\xff\\u009b\n"; err != nil || shown.String() != want {
		t.Errorf("got %q, %v; want %q", &shown, err, want)
	}
}
