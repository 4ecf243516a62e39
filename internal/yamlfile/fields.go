package yamlfile

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/fpki-go/fpki/internal/spelling"
)

// Fields says how to read each field that a mapping may have.
type Fields map[string]func(Value)

// Fields calls the reader of each field that the mapping has, in the file's
// order. A field without a reader is a fault.
func (v Value) Fields(readers Fields) {
	for name, field := range v.Entries() {
		if read := readers[name]; read != nil {
			read(field)
		} else if name != "version" || !v.top || !v.doc.versioned {
			known := slices.Sorted(maps.Keys(readers))
			hint := spelling.Hint(name, known, "the fields here are "+strings.Join(known, ", "))
			if strings.Contains(name, ":") {
				hint = ": put a space after the colon"
			}
			v.doc.failf(field.line, "unknown field %.100q%s", name, hint)
		}
	}
}

// Version checks that the top value has the field "version", from 1 to newest,
// and returns it. Call it before Fields, which then passes over that field, so
// that a newer file is refused for its version and not for a new field.
func (v Value) Version(newest int) int {
	v.doc.versioned = true
	for name, field := range v.Entries() {
		if name != "version" {
			continue
		}
		version := field.Int()
		if version > newest {
			field.Failf("the file has version %d, and this program reads up to version %d: upgrade the program", version, newest)
		} else if version < 1 {
			field.Failf("there is no version %d: write %d", version, newest)
		}
		return version
	}
	v.Failf(`the version is missing: add "version: %d" at the top`, newest)
	return 0
}

// Entries yields the names and values of a mapping, until there is a fault. A
// null has none. A name that comes twice is a fault.
func (v Value) Entries() iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		for _, e := range v.entries() {
			if v.doc.err != nil || !yield(e.field, e) {
				return
			}
		}
	}
}

func (v Value) entries() (own []Value) {
	if v.node.Kind != yaml.MappingNode {
		if !v.IsNull() {
			v.want(`fields, written as "name: value"`)
		}
		return nil
	}
	var merged []Value
	lines := map[string]int{}
	for pair := range slices.Chunk(v.node.Content, 2) {
		key := Value{doc: v.doc, node: resolve(pair[0]), line: pair[0].Line}
		e := Value{doc: v.doc, node: resolve(pair[1]), field: key.Text(), line: key.line}
		if strings.HasPrefix(key.node.Value, noBreakSpace) {
			key.Failf(noBreakAdvice) // it looks indented, but belongs to an outer mapping
		}
		if first, repeated := lines[e.field]; repeated {
			key.Failf("%.100q is here twice, first on line %d: keep one", e.field, first)
		}
		lines[e.field] = e.line
		if key.node.ShortTag() != "!!merge" {
			own = append(own, e)
			continue
		}
		for _, base := range e.List() {
			merged = append(merged, base.entries()...)
		}
	}
	// "<<: *base" brings in the fields that are not set here.
	for _, e := range merged {
		if _, set := lines[e.field]; !set {
			lines[e.field], own = e.line, append(own, e)
		}
	}
	return own
}
