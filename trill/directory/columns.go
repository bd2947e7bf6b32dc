package directory

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/textfile"
)

type field uint8

const (
	labelField field = iota
	ipField
	macField
	switchField
	fieldCount
)

func (f field) String() string { return [...]string{"label", "IP", "MAC", "switch"}[f] }

// headings are the names of each field's column, as plain reduces them.
var headings = [fieldCount][]string{
	labelField:  {"label", "datalabel", "vlan", "vlanid", "vid"},
	ipField:     {"ip", "ipaddress", "ipaddr", "ipv4", "ipv4address", "ipv6", "ipv6address"},
	macField:    {"mac", "macaddress", "macaddr", "hwaddr", "hardwareaddress", "physicaladdress"},
	switchField: {"switch", "switchname", "rbridge"},
}

func plain(heading string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, textfile.Western(heading))
}

// columns says where each field is in a row.
type columns struct {
	of [fieldCount]int
	// width is that of the header, or zero without one.
	width int
}

var plainColumns = columns{of: [...]int{0, 1, 2, 3}}

// readHeader reports whether a row is meant as a header: it names the IP and MAC,
// or three fields.
func readHeader(r row) (c columns, isHeader bool, err error) {
	c = columns{of: [...]int{-1, -1, -1, -1}, width: len(r.cells)}
	named := 0
	for i, heading := range r.cells {
		name := plain(heading.value)
		switch f := slices.IndexFunc(headings[:], func(names []string) bool { return slices.Contains(names, name) }); {
		case f < 0:
		case c.of[f] >= 0:
			err = fmt.Errorf("both %q and %q may be the %v; rename one of these columns", r.cells[c.of[f]].value, heading.value, field(f))
		default:
			c.of[f] = i
			named++
		}
	}
	if f := slices.Index(c.of[:], -1); f >= 0 {
		err = fmt.Errorf("the header has no %v column; it needs label, ip, mac and switch", field(f))
	}
	return c, named >= 3 || c.of[ipField] >= 0 && c.of[macField] >= 0, err
}

// hasAddress reports whether a row has a cell with an IP, or a MAC anywhere, and
// so can't be a title.
func hasAddress(r row) bool {
	return slices.ContainsFunc(r.cells, func(c cell) bool {
		_, err := ParseIP(c.value)
		words := strings.FieldsFunc(c.value, func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune(separators, c) })
		return err == nil || slices.ContainsFunc(words, func(word string) bool {
			_, err := ether.ParseMAC(tidy(word))
			return err == nil && strings.ContainsAny(word, ":-.") // Not a mere time stamp.
		})
	})
}

// record reads a row that isn't blank.
func (c columns) record(r row) (Record, error) {
	var values [fieldCount]string
	for f, i := range c.of {
		if i < len(r.cells) {
			values[f] = r.cells[i].value
		}
	}
	if last := c.of[switchField]; last < len(r.cells) && !r.cells[last].quoted && last >= c.width-1 {
		if name, _, commented := strings.Cut(values[switchField], " #"); commented {
			values[switchField], r.cells = name, r.cells[:last+1]
		}
	}
	if c.width > 0 && len(r.cells) > c.width && (row{cells: r.cells[c.width:]}).filled() > 0 {
		return Record{}, fmt.Errorf("more cells than the header's %d; put quotes around text that has the separator", c.width)
	}
	return ParseRecord(values[labelField], values[ipField], values[macField], values[switchField])
}

// addressCells returns how many cells of a row are an IP or a MAC.
func addressCells(r row) (n int) {
	for _, c := range r.cells {
		_, notIP := ParseIP(c.value)
		if _, notMAC := ether.ParseMAC(tidy(c.value)); notIP == nil || notMAC == nil {
			n++
		}
	}
	return n
}
