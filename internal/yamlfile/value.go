package yamlfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/fpki-go/fpki/internal/printable"
)

// A Value is a part of a file. A method that finds something else than it wants
// records a fault for Err, and returns zero.
type Value struct {
	doc   *document
	node  *yaml.Node // never an alias
	field string     // the name of the field that holds it
	line  int
	top   bool
}

// Err returns the first fault that was found anywhere in the file.
func (v Value) Err() error { return v.doc.err }

// Place returns "file:line".
func (v Value) Place() string { return fmt.Sprintf("%s:%d", v.doc.name, v.line) }

// Failf records a fault at the value's place, unless there is one already.
func (v Value) Failf(format string, args ...any) {
	if v.field == "" {
		v.doc.failf(v.line, format, args...)
		return
	}
	v.doc.failf(v.line, "%s: %w", printable.Short(v.field, 100), fmt.Errorf(format, args...))
}

// IsNull reports whether nothing was written, as after "maps:" alone.
func (v Value) IsNull() bool { return isNull(v.node) }

// HasFields reports whether the value is a mapping.
func (v Value) HasFields() bool { return v.node.Kind == yaml.MappingNode }

func (v Value) want(what string) {
	switch {
	case v.IsNull():
		v.Failf("the value is missing: want %s", what)
	case v.node.Kind == yaml.MappingNode:
		v.Failf("want %s, not fields", what)
	case v.node.Kind == yaml.SequenceNode:
		v.Failf("want %s, not a list", what)
	default:
		v.Failf("want %s, not %.100q", what, v.node.Value)
	}
}

// scalar returns the value as it was written, so that the country NO is not
// false, or "" if it is no single value.
func (v Value) scalar() string {
	if v.IsNull() {
		return ""
	}
	return strings.TrimSpace(v.node.Value)
}

// Text returns a single value that is not empty, without the space around it.
func (v Value) Text() string {
	s := v.scalar()
	if s == "" {
		v.want("text")
	} else if first, _ := utf8.DecodeRuneInString(s); v.node.Style == 0 && strings.ContainsRune("“”„‘’‚«»", first) {
		v.Failf("%.100s is in typographic quotes, which YAML takes as part of the value: use plain ones", printable.Escape(s))
		return ""
	}
	return s
}

// Bool reads true, yes or on, and false, no or off, in any letter case.
func (v Value) Bool() bool {
	switch strings.ToLower(v.scalar()) {
	case "true", "yes", "on":
		return true
	case "false", "no", "off":
		return false
	}
	v.want("true or false")
	return false
}

// Int reads a whole number in decimal.
func (v Value) Int() int {
	n, err := strconv.Atoi(strings.TrimSuffix(v.scalar(), ".0"))
	if err != nil {
		v.want("a whole number")
		return 0
	}
	return n
}

// Float reads a finite number.
func (v Value) Float() float64 {
	f, err := strconv.ParseFloat(v.scalar(), 64)
	if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
		v.want("a number, such as 1 or 0.5")
		return 0
	}
	return f
}

// Duration reads what ParseDuration does.
func (v Value) Duration() time.Duration {
	d, ok := ParseDuration(v.scalar())
	if !ok {
		v.want("a duration with its unit, such as 90d, 24h, 10m or 2s, of under 292 years")
	}
	return d
}

// List returns the items of a list, or a lone value as its one item. An empty
// list is not nil.
func (v Value) List() []Value {
	if v.IsNull() {
		v.want("a list, or [] for none")
		return nil
	}
	if v.node.Kind != yaml.SequenceNode {
		return []Value{v}
	}
	items := make([]Value, len(v.node.Content))
	for i, n := range v.node.Content {
		items[i] = Value{doc: v.doc, node: resolve(n), field: v.field, line: n.Line}
	}
	return items
}

// Strings returns the Text of each item of List.
func (v Value) Strings() []string {
	list := []string{}
	for _, item := range v.List() {
		list = append(list, item.Text())
	}
	return list
}
