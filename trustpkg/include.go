package trustpkg

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fpki-go/fpki/internal/textfile"
	"github.com/fpki-go/fpki/internal/yamlfile"
)

// readInclude reads the base of the last file in through.
func readInclude(v yamlfile.Value, through []string) *Package {
	items := v.List()
	if len(items) != 1 {
		v.Failf("want one file, which may include another in its turn")
		return nil
	}
	file, named := items[0], true
	var keys []string
	if file.HasFields() {
		named = false
		items[0].Fields(yamlfile.Fields{
			"file": func(v yamlfile.Value) { file, named = v, true },
			"keys": func(v yamlfile.Value) {
				keys = v.Strings()
				if _, err := parsePublisherKeys(keys); err != nil {
					v.Failf("%w", err)
				}
			},
		})
	}
	if !named {
		v.Failf(`the field "file" is missing`)
	} else if strings.Contains(file.Text(), "://") {
		file.Failf("want a file, not a URL: include a copy, and have the program fetch its updates")
	}
	path, err := readPath(file, filepath.Dir(through[len(through)-1]))
	if err != nil {
		return nil
	}
	base, err := loadBase(path, keys, through)
	if errors.Is(err, ErrNeedsKey) {
		file.Failf(`%s is signed: write "include: {file: ..., keys: [...]}" with its publisher's key`, path)
	} else if err != nil {
		file.Failf("%w", err)
	}
	return base
}

func loadBase(path string, keys, through []string) (*Package, error) {
	switch {
	case slices.ContainsFunc(through, func(other string) bool { return sameFile(path, other) }):
		return nil, fmt.Errorf("%s is included in itself", path)
	case len(through) > maxBases:
		return nil, fmt.Errorf("includes are nested over %d deep", maxBases)
	case keys != nil:
		return LoadSigned(path, keys...)
	}
	data, err := textfile.ReadRaw(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return parse(path, data, through)
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}
