// Package format names the version of a stored file or folder in a line of text:
//
//	fpki map store, version 1
//
// A later version may put anything after its number, and is still recognised.
package format

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/fpki-go/fpki/internal/atomicfile"
	"github.com/fpki-go/fpki/internal/textfile"
)

const (
	// folderFile holds a folder's line. It can be read before anything there is opened for writing.
	folderFile = "version"
	maxFile    = 64 << 10
)

// A Format is a kind of stored thing, and the version of it that this program reads and writes.
type Format struct {
	Name    string
	Version int
}

// Line returns the line, without its end.
func (f Format) Line() string { return f.prefix() + strconv.Itoa(f.Version) }

func (f Format) prefix() string { return "fpki " + f.Name + ", version " }

// ErrOther is in the error for text that is no version of a format.
var ErrOther = errors.New("it does not begin as one does")

// Cut returns what follows the line at the start of text. Its errors quote none of text,
// which may be a secret.
func (f Format) Cut(text string) (rest string, err error) {
	after, ok := strings.CutPrefix(text, f.prefix())
	rest = strings.TrimLeft(after, "0123456789")
	version, err := strconv.Atoi(after[:len(after)-len(rest)])
	switch {
	case !ok || err != nil || after[0] == '0':
		return "", fmt.Errorf("it is no fpki %s: %w", f.Name, ErrOther)
	case version != f.Version:
		return "", fmt.Errorf("the %s has version %d, and this program reads version %d: upgrade the program", f.Name, version, f.Version)
	}
	return rest, nil
}

// Check refuses a folder that is marked otherwise, and writes nothing. The folder need not exist.
func (f Format) Check(dir string) (marked bool, err error) {
	path := filepath.Join(dir, folderFile)
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	data, err := textfile.Read(path, maxFile)
	if err != nil {
		return false, err
	}
	if _, err := f.Cut(string(data)); err != nil {
		return false, fmt.Errorf("%s: %w", path, err)
	}
	return true, nil
}

// Claim is Check, and then marks a folder that has no mark. The caller holds the folder's lock.
func (f Format) Claim(dir string) error {
	if marked, err := f.Check(dir); marked || err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, folderFile), []byte(f.Line()+"\n"), 0o600)
}
