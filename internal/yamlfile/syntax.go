package yamlfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"sort"
	"strconv"
	"strings"
	"unicode"
)

const (
	noBreakSpace  = "\u00a0"
	noBreakAdvice = "the line has a no-break space, as text copied from a web page does: use plain spaces"
)

// jsonAsYAML respells the valid JSON that the YAML parser would refuse: tabs
// between values, and escapes such as \/ and surrogate pairs. Lines are kept.
func jsonAsYAML(text []byte) []byte {
	if !json.Valid(text) {
		return text
	}
	text = bytes.ReplaceAll(text, []byte("\t"), []byte(" "))
	return regexp.MustCompile(`"(?:[^"\\]|\\.)*"`).ReplaceAllFunc(text, func(literal []byte) []byte {
		var s string
		if bytes.IndexByte(literal, '\\') < 0 || json.Unmarshal(literal, &s) != nil {
			return literal
		}
		return []byte(strconv.Quote(s))
	})
}

// mixesEncodings reports whether data has field names both in UTF-16 and in UTF-8.
func mixesEncodings(data []byte) bool {
	return bytes.Contains(data, []byte("\x00:\x00")) && regexp.MustCompile(`[a-z_]{4}: [ -~]`).Match(data)
}

// explain finds the line and cause of a syntax error. The parser's own line is
// often that of the enclosing block, or missing.
func explain(text []byte, err error) (line int, cause string) {
	var syntax *json.SyntaxError
	if regexp.MustCompile(`^\s*\{\s*"`).Match(text) && errors.As(json.Unmarshal(text, new(json.RawMessage)), &syntax) {
		before := bytes.TrimRight(text[:syntax.Offset], "\n")
		return 1 + bytes.Count(before, []byte("\n")), "not valid JSON: " + syntax.Error()
	}
	// The fault is on the first line with which the file fails in this way.
	lines := bytes.SplitAfter(text, []byte("\n"))
	i := sort.Search(len(lines)-1, func(i int) bool {
		_, partErr := decode(bytes.Join(lines[:i+1], nil))
		return partErr != nil && partErr.Error() == err.Error()
	})
	// These pass for text, and make a later line fail.
	for j := max(i-2, 0); j <= i; j++ {
		code, _, _ := strings.Cut(strings.TrimLeft(string(lines[j]), " \t"), "#")
		switch {
		case strings.Contains(code, noBreakSpace):
			return j + 1, noBreakAdvice
		case strings.HasPrefix(code, "//"):
			return j + 1, "a comment begins with #, not //"
		case strings.HasPrefix(code, "```"):
			return j + 1, "this is a Markdown fence: remove it, and the one at the end"
		}
	}
	problem := regexp.MustCompile(`^yaml: (line \d+: )?`).ReplaceAllString(err.Error(), "")
	return i + 1, advise(string(lines[i]), problem)
}

func advise(line, problem string) string {
	indent := line[:len(line)-len(strings.TrimLeftFunc(line, func(r rune) bool { return unicode.IsSpace(r) || r == '-' }))]
	switch {
	case strings.Contains(indent, "\t"):
		return "the line is indented with a tab, which YAML forbids: use spaces"
	case strings.Contains(line, "*") && (strings.Contains(problem, "alphabetic or numeric") || strings.Contains(problem, "unknown anchor")):
		return `a value that begins with * needs quotes, as in "*", unless it is the alias of an earlier anchor`
	case strings.Contains(problem, "expected key"), strings.Contains(problem, "'-' indicator"), strings.Contains(problem, "not allowed in this context"):
		return "not valid YAML: " + problem + ": check the indentation, and the colon and space after each field's name"
	case strings.Contains(problem, "unknown escape"), strings.Contains(problem, "hexdecimal"):
		return `a backslash in double quotes begins an escape: use single quotes, or / in a path`
	}
	return "not valid YAML: " + problem
}
