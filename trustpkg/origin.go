package trustpkg

import (
	"cmp"
	"fmt"

	"github.com/fpki-go/fpki/internal/yamlfile"
)

// An origin says where a CA, map or rule was written. Each has its own, so that
// errors stay right when a program edits a loaded package or combines several.
type origin struct {
	label  string          // "rules[2]", for one that was written in code
	place  string          // "trust.yaml:12", or "" in code
	places map[spot]string // of its fields and their items
}

// A spot is a field, or an item in a field's list.
type spot struct{ field, item string }

func originOf(v yamlfile.Value) origin { return origin{place: v.Place(), places: map[spot]string{}} }

// read reads the fields of v, and notes their places.
func (o origin) read(v yamlfile.Value, readers yamlfile.Fields) {
	v.Fields(readers)
	for name, field := range v.Entries() {
		o.places[spot{name, ""}] = field.Place()
	}
}

// list reads the items of a field, and notes their places.
func (o origin) list(field string, v yamlfile.Value) []string {
	for _, item := range v.List() {
		o.places[spot{field, item.Text()}] = item.Place()
	}
	return v.Strings()
}

func (o origin) labelled(format string, key any) origin {
	o.label = "trust package: " + fmt.Sprintf(format, key)
	return o
}

// String returns the place, or else the label.
func (o origin) String() string { return cmp.Or(o.place, o.label) }

// errorf returns an error about the whole.
func (o origin) errorf(format string, args ...any) error {
	return fmt.Errorf("%v: %w", o, fmt.Errorf(format, args...))
}

// at narrows the origin to a field, and to an item of it unless that is "".
func (o origin) at(field, item string) origin {
	place := cmp.Or(o.places[spot{field, item}], o.places[spot{field, ""}], o.String())
	return origin{label: place + ": " + field}
}
