package directory

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/rbridge/rbridge/ether"
)

const separators = ",;\t|"

// sheet is a directory file's text, and what it says.
type sheet struct {
	text      string
	separator byte
	columns   columns
	records   []Record
	rows      []position // Of each record.

	started   bool // A header or a record has been read.
	titles    int
	wideTitle bool
	titleErr  error // For when the titles turn out to be none.
	owners    map[Address]owner
	names     map[string]string
}

type position struct {
	span
	columns [fieldCount]int
}

type owner struct {
	mac  ether.MAC
	line int
}

// findSeparator goes by the first line that some separator makes a header or a
// row with addresses.
func findSeparator(text string) byte {
	const maxTitles = 100
	tried := 0
	for line := range strings.Lines(text) {
		if isComment(line) || tidy(line) == "" {
			continue
		}
		best, most := separators[0], 0
		for _, separator := range []byte(separators) {
			r := firstRow(line, separator)
			if _, isHeader, _ := readHeader(r); isHeader {
				return separator
			}
			if n := addressCells(r); n > most {
				best, most = separator, n
			}
		}
		if tried++; most > 0 || tried == maxTitles {
			return best
		}
	}
	// There may yet be a header behind a comment mark.
	for _, separator := range []byte(separators) {
		if _, isHeader, _ := readHeader(firstRow(text, separator)); isHeader {
			return separator
		}
	}
	return separators[0]
}

// errorCell matches what a spreadsheet shows for a failed formula, like #N/A or #REF!.
var errorCell = regexp.MustCompile(`^#(N/A|NV|[A-Z/0]+[!?])([,;\t|]|$)`)

func isComment(line string) bool {
	line = strings.TrimLeft(line, " ")
	return strings.HasPrefix(line, "#") && !errorCell.MatchString(line)
}

// parseSheet reads text with line feeds. Its errors begin with a line number.
func parseSheet(text string) (*sheet, error) {
	s := &sheet{
		text: text, separator: findSeparator(text), columns: plainColumns,
		owners: map[Address]owner{}, names: map[string]string{},
	}
	var r row
	for scan := (scanner{text: text, separator: s.separator}); scan.more(); {
		if line := scan.peek(); isComment(line) || line == "" {
			s.readComment(line)
			scan.skipLine()
			continue
		}
		var err error
		if r, err = scan.next(r.cells); err == nil {
			err = s.read(r)
		}
		switch {
		case errors.Is(err, errEarlierTitle):
			return nil, s.titleErr
		case err != nil:
			return nil, fmt.Errorf("%d: %w", r.line, err)
		}
	}
	if !s.started && s.titles > 0 {
		return nil, s.titleErr
	}
	s.owners, s.names = nil, nil
	return s, nil
}

// readComment takes a header that begins with a comment mark, as when the first
// column is "#".
func (s *sheet) readComment(line string) {
	if s.started || line == "" {
		return
	}
	if c, isHeader, err := readHeader(firstRow(line, s.separator)); isHeader && err == nil {
		s.columns = c
	}
}

var errEarlierTitle = errors.New("an earlier row was no title after all")

func (s *sheet) read(r row) error {
	if r.filled() == 0 {
		return nil
	}
	record, err := s.columns.record(r)
	if err != nil {
		// A header may come again, as where two files were joined.
		if c, isHeader, headerErr := readHeader(r); isHeader {
			s.columns, s.started = c, true
			return headerErr
		}
		if !s.started && !hasAddress(r) {
			s.noteTitle(r)
			return nil
		}
	}
	if !s.started && s.wideTitle {
		return errEarlierTitle
	}
	if s.started = true; err != nil {
		return err
	}
	return s.add(record, r)
}

// noteTitle skips a row. One with several cells is a title only if a header follows.
func (s *sheet) noteTitle(r row) {
	if wide := r.filled() >= 3; s.titles == 0 || wide && !s.wideTitle {
		s.wideTitle = wide
		s.titleErr = fmt.Errorf("%d: neither a record nor a header; name the columns label, ip, mac and switch, "+
			"with commas, semicolons or tabs between them", r.line)
	}
	s.titles++
}

func (s *sheet) add(record Record, r row) error {
	a := Address{Label: record.Label, IP: record.IP}
	if o, ok := s.owners[a]; ok && o.mac != record.MAC {
		return fmt.Errorf("%v in %v has the MAC %v here, but %v on line %d; remove one of them", a.IP, a.Label, record.MAC, o.mac, o.line)
	}
	if len(s.records) == MaxRecords {
		return fmt.Errorf("more than the limit of %d records", MaxRecords)
	}
	if _, ok := s.names[record.Switch]; !ok {
		s.names[record.Switch] = strings.Clone(record.Switch) // Or the records would keep the whole text alive.
	}
	record.Switch = s.names[record.Switch]
	s.owners[a] = owner{record.MAC, r.line}
	s.records, s.rows = append(s.records, record), append(s.rows, position{r.span, s.columns.of})
	return nil
}
