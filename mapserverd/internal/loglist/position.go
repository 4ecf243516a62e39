package loglist

import "bytes"

// markStep is the most text that one error has to count through, as a list may have thousands.
const markStep = 4 << 10

type position struct{ line, column int }

func (p position) after(text []byte) position {
	if last := bytes.LastIndexByte(text, '\n'); last >= 0 {
		return position{p.line + bytes.Count(text, []byte("\n")), len(text) - last}
	}
	return position{p.line, p.column + len(text)}
}

func (p *parser) position(offset int) position {
	if p.marks == nil {
		p.marks = []position{{1, 1}}
	}
	mark := offset / markStep
	for n := len(p.marks); n <= mark; n++ {
		p.marks = append(p.marks, p.marks[n-1].after(p.text[(n-1)*markStep:n*markStep]))
	}
	return p.marks[mark].after(p.text[mark*markStep : offset])
}
