package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/fpki-go/fpki/internal/cli"
	"github.com/fpki-go/fpki/internal/printable"
)

// An output is where a command writes. Under --json it sees to it that standard
// output gets one object, however the command ends.
type output struct {
	stdout, stderr io.Writer
	json           bool
	wroteJSON      bool
	failure        lastError

	mu       sync.Mutex
	warnings []string
}

// newOutput looks for --json itself, since flag parsing stops at the first mistake.
func newOutput(stdout, stderr io.Writer, args []string) *output {
	o := &output{stdout: stdout, stderr: stderr, failure: lastError{Writer: stderr, text: "missing command"}}
	if end := slices.Index(args, "--"); end >= 0 {
		args = args[:end]
	}
	for _, arg := range args {
		if flag, value, given := strings.Cut(arg, "="); flag == "--json" {
			on, _ := strconv.ParseBool(value)
			o.json = on || !given
		}
	}
	return o
}

func (o *output) attach(root *cobra.Command) {
	root.SetOut(o.stdout)
	root.SetErr(&o.failure)
	root.PersistentFlags().Bool("json", false, "print one JSON object on standard output, and nothing else")
}

// lastError keeps the line with which cli.Run reports an error.
type lastError struct {
	io.Writer
	text string
}

func (e *lastError) Write(p []byte) (int, error) {
	if text, ok := strings.CutPrefix(string(p), "fpki: "); ok {
		e.text = strings.TrimSpace(text)
	}
	return e.Writer.Write(p)
}

// finish gives a command that failed without a result its object, and returns code.
func (o *output) finish(code int) int {
	if o.json && !o.wroteJSON && code != int(cli.Done) {
		_ = o.writeJSON(struct { // the code says already that something went wrong
			Error    string   `json:"error"`
			Warnings []string `json:"warnings,omitempty"`
		}{o.failure.text, o.warned()})
	}
	return code
}

// A result is what a command has found. Its fields are its JSON form.
type result interface{ print(*page) }

// show writes a result to standard output, as JSON or as text.
func (o *output) show(r result) error {
	if o.json {
		return o.writeJSON(r)
	}
	return writeText(o.stdout, r)
}

func writeText(w io.Writer, r result) error {
	var p page
	r.print(&p)
	_, err := w.Write(p.text.Bytes())
	return err
}

func (o *output) writeJSON(v any) error {
	enc := newEncoder(o.stdout)
	enc.SetIndent("", "  ")
	err := enc.Encode(v)
	o.wroteJSON = o.wroteJSON || err == nil
	return err
}

func newEncoder(w io.Writer) *json.Encoder {
	enc := json.NewEncoder(cli.JSONWriter{To: w})
	enc.SetEscapeHTML(false)
	return enc
}

// warn writes a warning to standard error, once. Any goroutine may call it.
func (o *output) warn(text string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if text = printable.Escape(text); !slices.Contains(o.warnings, text) {
		o.warnings = append(o.warnings, text)
		fmt.Fprintln(o.stderr, "fpki: warning:", text)
	}
}

// warned returns the warnings so far.
func (o *output) warned() []string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.Clone(o.warnings)
}
