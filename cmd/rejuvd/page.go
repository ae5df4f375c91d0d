package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"rejuvd/internal/safetext"
)

// page prints text for people. Whatever it is given stays text, and colour is only for a terminal.
type page struct {
	out    *bufio.Writer
	colour bool
}

type row struct {
	cells    []string
	alarming bool
}

func newPage(out io.Writer) *page {
	return &page{out: bufio.NewWriter(out), colour: isTerminal(out) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
}

func (p *page) line(format string, args ...any) {
	p.write(safetext.Printable(fmt.Sprintf(format, args...)))
}

func (p *page) blank() { p.write("") }

func (p *page) table(rows []row) {
	widths := make([]int, len(rows[0].cells))
	for _, r := range rows {
		for i, cell := range r.cells {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, r := range rows {
		var line strings.Builder
		for i, cell := range r.cells {
			fmt.Fprintf(&line, "%-*s  ", widths[i], safetext.Printable(cell))
		}
		text := strings.TrimRight(line.String(), " ")
		if r.alarming && p.colour {
			text = "\x1b[31m" + text + "\x1b[0m"
		}
		p.write(text)
	}
}

func (p *page) write(line string) {
	_, _ = p.out.WriteString(line + "\n") // flush returns the error
}

func (p *page) flush() error { return p.out.Flush() }
