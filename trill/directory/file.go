package directory

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/text/textfile"
)

// The limits of a [CSV].
const (
	DefaultMaxSize = 32 << 20
	MaxRecords     = 250_000
)

// ErrNoRecord means that there is nothing to delete.
var ErrNoRecord = errors.New("no such record")

// CSV is a file of records. Each method reads it anew. An edit
// replaces it atomically, and keeps all else in it as it was: rows, columns,
// comments, separator, encoding and line ends. Edits must not run concurrently.
// A file in a legacy code page may have any text, but for a switch's name, which
// must be ASCII.
type CSV struct {
	Path string
	// MaxSize is the most bytes in the file. Zero stands for DefaultMaxSize.
	MaxSize int
}

func (f CSV) maxSize() int { return cmp.Or(max(f.MaxSize, 0), DefaultMaxSize) }

// Load returns the records in the file's order. If a row is bad it returns none,
// and an error with the path, the line and the cause.
func (f CSV) Load() ([]Record, error) {
	s, err := f.read()
	if err != nil {
		return nil, err
	}
	return s.records, nil
}

// Add makes r the only record of its label and IP, and creates the file if need
// be. It returns the records as they then are.
func (f CSV) Add(r Record) ([]Record, error) {
	if err := r.validate(); err != nil {
		return nil, err
	}
	if strings.ContainsAny(r.Switch[:1], "=+-@") {
		return nil, fmt.Errorf("a spreadsheet would take %q for a formula; give the switch another name", r.Switch)
	}
	s, err := f.read()
	if errors.Is(err, fs.ErrNotExist) {
		s, err = parseSheet("")
	}
	if err != nil {
		return nil, err
	}
	if !utf8.ValidString(s.text) && utf8.RuneCountInString(r.Switch) != len(r.Switch) {
		return nil, fmt.Errorf("%s is unchanged, because it is in a legacy code page, and those differ on how to write %q; save the file as UTF-8", f.Path, r.Switch)
	}
	return f.write(s.put(r), func(records []Record) bool { return slices.Contains(records, r) })
}

// Delete removes the records of a label and IP, and returns those that are left.
func (f CSV) Delete(label ether.Label, ip netip.Addr) ([]Record, error) {
	s, err := f.read()
	if err != nil {
		return nil, err
	}
	found := s.find(label, ip)
	if len(found) == 0 {
		return nil, fmt.Errorf("%s: %v in %v: %w", f.Path, ip, label, ErrNoRecord)
	}
	return f.write(s.without(found), func(left []Record) bool { return len(left) == len(s.records)-len(found) })
}

func (f CSV) read() (*sheet, error) {
	text, err := textfile.Read(f.Path, int64(f.maxSize()))
	if err != nil {
		return nil, err
	}
	s, err := parseSheet(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s:%w", f.Path, err)
	}
	return s, nil
}

// write saves text only if it would load, and say what was meant.
func (f CSV) write(text string, isRight func([]Record) bool) ([]Record, error) {
	s, err := parseSheet(text)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s is unchanged, because it would not load: line %w", f.Path, err)
	case !isRight(s.records):
		return nil, fmt.Errorf("%s is unchanged, because the edit would not read back as given", f.Path)
	}
	if err := f.save(text); err != nil {
		return nil, err
	}
	return s.records, nil
}
