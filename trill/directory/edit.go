package directory

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/rbridge/rbridge/ether"
)

// replacement is new text for a part of a file.
type replacement struct {
	span
	text string
}

func (s *sheet) with(replacements []replacement) string {
	slices.SortFunc(replacements, func(a, b replacement) int { return a.start - b.start })
	var b strings.Builder
	at := 0
	for _, r := range replacements {
		b.WriteString(s.text[at:r.start])
		b.WriteString(r.text)
		at = r.end
	}
	return b.String() + s.text[at:]
}

// find returns the indexes of an address's records.
func (s *sheet) find(label ether.Label, ip netip.Addr) (found []int) {
	for i, r := range s.records {
		if r.Label == label && r.IP == ip {
			found = append(found, i)
		}
	}
	return found
}

func (s *sheet) removals(records []int) (removals []replacement) {
	for _, i := range records {
		removals = append(removals, replacement{span: s.rows[i].span})
	}
	return removals
}

// put returns the text with r as its address's only record. It changes just the
// cells that differ.
func (s *sheet) put(r Record) string {
	found := s.find(r.Label, r.IP)
	if len(found) == 0 {
		return s.appended(r)
	}
	old, at := s.records[found[0]], s.rows[found[0]]
	row, _ := (&scanner{text: s.text, separator: s.separator, at: at.start}).next(nil) // It was read before.
	cells, columns := row.cells, at.columns
	edits := s.removals(found[1:])
	if c := cells[columns[macField]]; old.MAC != r.MAC {
		edits = append(edits, replacement{c.span, quote(r.MAC.String(), s.separator, c.quoted)})
	}
	if c := cells[columns[switchField]]; old.Switch != r.Switch {
		if rest, ok := strings.CutPrefix(c.value, old.Switch); ok && !c.quoted {
			c.end -= len(rest) // A comment stays.
		}
		edits = append(edits, replacement{c.span, quote(r.Switch, s.separator, c.quoted)})
	}
	return s.with(edits)
}

func (s *sheet) appended(r Record) string {
	text, separator := s.text, string(s.separator)
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	if !s.started && s.columns == plainColumns {
		text += s.header()
	}
	label := r.Label.String()
	if vlan, ok := r.Label.VLAN(); ok {
		label = strconv.Itoa(int(vlan)) // As a column of numbers would have it.
	}
	cells := make([]string, max(s.columns.width, int(fieldCount)))
	for f, value := range [...]string{label, r.IP.String(), r.MAC.String(), r.Switch} {
		cells[s.columns.of[f]] = quote(value, s.separator, false)
	}
	return text + strings.Join(cells, separator) + "\n"
}

// without returns the text less some records. If only titles would be left, they
// get a header, without which they would be an error.
func (s *sheet) without(records []int) string {
	edits := s.removals(records)
	if len(records) == len(s.records) && s.columns == plainColumns {
		edits[0].text = s.header()
	}
	return s.with(edits)
}

func (s *sheet) header() string {
	return strings.Join([]string{"label", "ip", "mac", "switch"}, string(s.separator)) + "\n"
}
