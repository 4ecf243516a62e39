// Package yamlfile reads the YAML and JSON files that people write, strictly and
// with errors of the form "file:line: cause". Call Read or Parse, walk the Value,
// and ask for the first fault at the end:
//
//	top, err := yamlfile.Read(path)
//	...
//	top.Version(1)
//	top.Fields(yamlfile.Fields{
//		"names":   func(v yamlfile.Value) { c.Names = v.Strings() },
//		"refresh": func(v yamlfile.Value) { c.Refresh = v.Duration() },
//	})
//	return top.Err()
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/fpki-go/fpki/internal/textfile"
)

// The limits on a file: its bytes, and its values and their depth once aliases
// are written out.
const (
	MaxSize   = 4 << 20
	maxValues = 500_000
	maxDepth  = 32
)

// notUTF8 stands for bytes of a legacy code page. Only comments may have them.
const notUTF8 = "\ufffd"

// A document is what the values of one file share.
type document struct {
	name      string
	err       error
	versioned bool // Version has read that field
}

func (d *document) failf(line int, format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf("%s:%d: %w", d.name, line, fmt.Errorf(format, args...))
	}
}

// Read reads a file and returns its top value.
func Read(path string) (Value, error) {
	data, err := textfile.ReadRaw(path, MaxSize)
	if err != nil {
		return Value{}, err
	}
	return Parse(path, data)
}

// Parse is Read for the contents of a file. The name is for errors.
func Parse(name string, data []byte) (Value, error) {
	if len(data) > MaxSize {
		return Value{}, fmt.Errorf("%s: the file is over the limit of %d bytes", name, MaxSize)
	}
	text := bytes.ToValidUTF8(textfile.Decode(data), []byte(notUTF8))
	if textfile.IsDER(data) || bytes.HasPrefix(text, []byte("-----BEGIN ")) {
		return Value{}, fmt.Errorf("%s: this is a certificate or key: want YAML or JSON", name)
	}
	if mixesEncodings(data) {
		return Value{}, fmt.Errorf("%s: only a part of the file is UTF-16, as after PowerShell's >>: write it again, all in UTF-8", name)
	}
	if line := lineOfMark(text, maxMarks+1); line > 0 {
		return Value{}, fmt.Errorf("%s:%d: the file has over %d commas, brackets and other marks that may begin a value", name, line, maxMarks)
	}
	text = jsonAsYAML(text)
	d := &document{name: name}
	nodes, err := decode(text)
	switch {
	case err != nil:
		line, cause := explain(text, err)
		d.failf(line, "%s", cause)
	case len(nodes) == 0:
		d.failf(1, "the file is empty")
	case len(nodes) > 1:
		d.failf(nodes[1].Line, `a second document begins here: remove the "---" above it`)
	default:
		budget := maxValues
		d.check(nodes[0], nil, 0, &budget)
	}
	if d.err != nil {
		return Value{}, d.err
	}
	return Value{doc: d, node: nodes[0], line: nodes[0].Line, top: true}, nil
}

// decode returns the documents that are not empty, but no more than two.
func decode(text []byte) (nodes []*yaml.Node, err error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for len(nodes) < 2 {
		var n yaml.Node
		if err := decoder.Decode(&n); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(n.Content) > 0 && !isNull(n.Content[0]) {
			nodes = append(nodes, n.Content[0])
		}
	}
	return nodes, nil
}

// check walks all that a reader could, so that no later walk can run away. A
// fault of size is placed at the alias that led to it.
func (d *document) check(n, alias *yaml.Node, depth int, budget *int) {
	if alias == nil && n.Kind == yaml.AliasNode {
		alias = n
	}
	line := n.Line
	if alias != nil {
		line = alias.Line
	}
	n = resolve(n)
	*budget -= 1 + len(n.Value)/64 // long text costs a reader more
	switch {
	case *budget < 0:
		d.failf(line, "the file has over %d values, with its aliases written out", maxValues)
	case depth > maxDepth:
		d.failf(line, "values are nested over %d deep, or an alias contains itself", maxDepth)
	case strings.Contains(n.Value, notUTF8):
		d.failf(n.Line, "%.100q is in an unknown encoding: save the file as UTF-8", n.Value)
	case n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!str":
		d.failf(n.Line, "the tag %.100q means nothing here: remove it, or put the value in quotes", n.Tag)
	}
	for _, child := range n.Content {
		if d.err != nil {
			return
		}
		d.check(child, alias, depth+1, budget)
	}
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }
