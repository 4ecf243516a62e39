// Package signedpkg reads and writes the frame of a signed trust package, which is
// a signed note:
//
//	fpki trust package 1
//	serial 7
//	expires 2027-03-01T00:00:00Z
//	{"cas": {…}, "maps": {…}, "layers": [[rule, …], …]}
//
//	— example.com/trust 3q2+7w…
//
// The first line is signed with the rest. It gives the version, and keeps the
// signature on any other kind of note from passing for one on a package.
//
// Nothing here checks a signature, or reads the contents: trustpkg does both.
package signedpkg

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/fpki-go/fpki/internal/textfile"
)

// A package begins with Context and then its version. This program writes Version.
const (
	Context = "fpki trust package "
	Version = 1
)

const headerLines = 3

// Clean undoes what editors and git do to text. Only the result is verified
// and read, so nothing that is dropped here can mean anything.
func Clean(data []byte) (file []byte) {
	for line := range bytes.Lines(bytes.TrimSpace(textfile.Decode(data))) {
		file = append(append(file, bytes.TrimRight(line, " \t\n")...), '\n')
	}
	return file
}

// Is reports whether data claims to be a signed package, of any version.
func Is(data []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(textfile.Decode(data)), []byte(Context))
}

// VersionOf returns the version that a clean file claims, or 0 if it claims none.
func VersionOf(file []byte) int {
	first, _, _ := bytes.Cut(file, []byte("\n"))
	number, ours := bytes.CutPrefix(first, []byte(Context))
	if version, err := strconv.Atoi(string(number)); ours && err == nil {
		return max(version, 0)
	}
	return 0
}

// SerialOf returns the serial that a clean file or a Text claims, whatever follows it.
func SerialOf(text string) (serial uint64, ok bool) {
	_, rest, _ := strings.Cut(text, "\n")
	line, _, _ := strings.Cut(rest, "\n")
	number, ok := strings.CutPrefix(line, "serial ")
	serial, err := strconv.ParseUint(number, 10, 64)
	return serial, ok && err == nil
}

// TextOf returns what comes before the signatures of a clean file.
func TextOf(file []byte) string {
	return string(file[:bytes.LastIndex(file, []byte("\n\n"))+1])
}

// Text returns what the signatures of a release cover.
func Text(serial uint64, expires time.Time, contents []byte) string {
	return fmt.Sprintf("%s%d\nserial %d\nexpires %s\n%s\n", Context, Version, serial, expires.UTC().Format(time.RFC3339), contents)
}

// A Release is what a Text says.
type Release struct {
	Serial  uint64
	Expires time.Time
	// Contents has blank lines in the place of the header, so that each line keeps its number.
	Contents string
}

// Parse reads a Text. The name is for errors.
func Parse(name, text string) (r Release, err error) {
	lines := strings.SplitN(text, "\n", headerLines+1)
	if len(lines) <= headerLines {
		return r, fmt.Errorf("%s: the serial, the expiry or the contents are missing", name)
	}
	var ok bool
	if r.Serial, ok = SerialOf(text); !ok {
		return r, fmt.Errorf(`%s:2: want "serial" and a number, not %.100q`, name, lines[1])
	}
	expires, ok := strings.CutPrefix(lines[2], "expires ")
	if r.Expires, err = time.Parse(time.RFC3339, expires); !ok || err != nil {
		return r, fmt.Errorf(`%s:3: want "expires" and a time in RFC 3339, not %.100q`, name, lines[2])
	}
	r.Contents = strings.Repeat("\n", headerLines) + lines[headerLines]
	return r, nil
}
