package textfile

import (
	"bufio"
	"bytes"
	"io"
)

const ctrlZ = 0x1a

// A cleaner turns CRLF and CR into LF, and drops marks that begin a line and a final Ctrl-Z.
type cleaner struct {
	in              *bufio.Reader
	atLine, afterCR bool
}

func (c *cleaner) Read(p []byte) (n int, err error) {
	if _, err := c.in.Peek(1); err != nil || len(p) == 0 {
		return 0, err
	}
	ready, _ := c.in.Peek(min(len(p), c.in.Buffered()))
	if !c.afterCR && bytes.IndexByte(ready, '\r') < 0 && bytes.IndexByte(ready, mark[0]) < 0 && bytes.IndexByte(ready, ctrlZ) < 0 {
		c.atLine = ready[len(ready)-1] == '\n'
		return c.in.Read(p[:len(ready)])
	}
	for n < len(p) && err == nil && (n == 0 || c.in.Buffered() > 0) {
		var keep bool
		if p[n], keep, err = c.next(); keep {
			n++
		}
	}
	return n, err
}

// next takes one byte, or a whole mark.
func (c *cleaner) next() (b byte, keep bool, err error) {
	if b, err = c.in.ReadByte(); err != nil {
		return 0, false, err
	}
	afterCR := c.afterCR
	switch c.afterCR = b == '\r'; {
	case b == '\r':
		b = '\n'
	case b == '\n' && afterCR:
		return 0, false, nil
	case b == ctrlZ:
		if _, err := c.in.Peek(1); err != nil {
			return 0, false, err
		}
	case b == mark[0] && c.atLine: // some programs add a mark to a file that has one
		if rest, err := c.in.Peek(len(mark) - 1); string(rest) == mark[1:] {
			_, err = c.in.Discard(len(rest))
			return 0, false, err
		} else if err != nil && err != io.EOF {
			return 0, false, err
		}
	}
	c.atLine = b == '\n'
	return b, true, nil
}
