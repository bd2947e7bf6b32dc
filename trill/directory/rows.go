package directory

import (
	"errors"
	"fmt"
	"strings"
)

// maxCells bounds a row. It is as many columns as a spreadsheet has.
const maxCells = 16384

// span is a part of a file's text.
type span struct{ start, end int }

type cell struct {
	span   // With its quotes, but not the spaces around it.
	value  string
	quoted bool
}

// row is one line of CSV, or more if a quoted cell has line breaks.
type row struct {
	span  // With its line feed.
	line  int
	cells []cell
}

// filled returns how many cells aren't blank.
func (r row) filled() (n int) {
	for _, c := range r.cells {
		if tidy(c.value) != "" {
			n++
		}
	}
	return n
}

// scanner splits text into rows. Unlike encoding/csv it tells where each cell is,
// so that one can be replaced, and it takes a quote inside a bare cell as text
// without letting an unclosed one swallow the rows that follow.
type scanner struct {
	text      string
	separator byte
	at, line  int // The next row's offset, and the last line read.
}

func (s *scanner) more() bool { return s.at < len(s.text) }

// peek returns the rest of the line.
func (s *scanner) peek() string {
	line, _, _ := strings.Cut(s.text[s.at:], "\n")
	return line
}

func (s *scanner) skipLine() { s.at, s.line = min(s.at+len(s.peek())+1, len(s.text)), s.line+1 }

// next reuses the memory of cells.
func (s *scanner) next(cells []cell) (row, error) {
	s.line++
	r := row{span: span{start: s.at}, line: s.line, cells: cells[:0]}
	for len(r.cells) < maxCells {
		c, err := s.cell()
		if err != nil {
			return r, err
		}
		r.cells = append(r.cells, c)
		last := !s.more() || s.text[s.at] == '\n'
		if s.at = min(s.at+1, len(s.text)); last {
			r.end = s.at
			return r, nil
		}
	}
	return r, fmt.Errorf("more than %d columns", maxCells)
}

func (s *scanner) skipSpaces() {
	for s.more() && s.text[s.at] != s.separator && (s.text[s.at] == ' ' || s.text[s.at] == '\t') {
		s.at++
	}
}

func (s *scanner) atCellEnd() bool {
	return !s.more() || s.text[s.at] == s.separator || s.text[s.at] == '\n'
}

func (s *scanner) cell() (cell, error) {
	s.skipSpaces()
	start := s.at
	if !s.more() || s.text[start] != '"' {
		for !s.atCellEnd() {
			s.at++
		}
		value := strings.TrimRight(s.text[start:s.at], " \t")
		return cell{span{start, start + len(value)}, value, false}, nil
	}
	for s.more() && s.text[s.at] == '"' { // A doubled quote opens the cell again.
		n := strings.IndexByte(s.text[s.at+1:], '"')
		if n < 0 {
			return cell{}, errors.New("a quote is never closed")
		}
		s.at += n + 2
	}
	c := cell{span{start, s.at}, strings.ReplaceAll(s.text[start+1:s.at-1], `""`, `"`), true}
	s.line += strings.Count(c.value, "\n")
	if s.skipSpaces(); !s.atCellEnd() {
		return c, errors.New("text follows a closing quote; close each quote, and double any inside a cell")
	}
	return c, nil
}

// quote returns a value as a cell.
func quote(value string, separator byte, always bool) string {
	if always || strings.ContainsAny(value, `"#`+string(separator)) {
		return `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
	}
	return value
}

// firstRow returns the cells that text begins with, as far as they can be read.
func firstRow(text string, separator byte) row {
	r, _ := (&scanner{text: text, separator: separator}).next(nil)
	return r
}
