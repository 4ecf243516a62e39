package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/fpki-go/fpki/mapserverd"
)

const barCells = 24

// A progressBar redraws one line of a terminal.
type progressBar struct {
	to    io.Writer
	width int // in columns; zero draws nothing
}

func (b *progressBar) start() { b.draw("Checking the files...") }
func (b *progressBar) clear() { b.draw("") }

func (b *progressBar) show(p mapserverd.ImportProgress) {
	total := max(p.Total, 1)
	cells := strings.Repeat("#", int(p.Done*barCells/total))
	b.draw(fmt.Sprintf("%3d%% [%-*s] %d added, %d skipped", p.Done*100/total, barCells, cells, p.Added, p.TotalSkipped()))
}

// draw stays off the last column, where some terminals wrap, and leaves the cursor
// in the first, so that a log line goes over the bar and not after it.
func (b *progressBar) draw(line string) {
	if b.width > 0 {
		fmt.Fprintf(b.to, "\r%-*.*s\r", b.width-1, b.width-1, line)
	}
}
