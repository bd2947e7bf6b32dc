// Package tomlfile reads a TOML file strictly, with errors that give the file,
// the line and the cause.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/internal/text/textfile"
)

// Read decodes a file of at most limit bytes into the struct at into, and then
// calls check. Keys match the toml tags in any letter case, and an unknown key
// is an error. If check returns a [KeyError], Read adds that key's line.
func Read[T any](path string, limit int64, into *T, check func() error) error {
	text, err := textfile.Read(path, limit)
	if err != nil {
		return err
	}
	return Decode(path, text, into, check)
}

// Decode is [Read] for UTF-8 text in memory, which errors call name.
func Decode[T any](name string, text []byte, into *T, check func() error) error {
	lines := findLines(text)
	if err := unmarshal(name, quoteIntegers(text, lines.integers, reflect.TypeFor[T]()), lines, into); err != nil {
		return err
	}
	if lines.twice != "" {
		return fmt.Errorf("%s:%d: %s is given twice; keep one", name, lines.twiceLine, lines.twice)
	}
	var bad *KeyError
	switch err := check(); {
	case errors.As(err, &bad):
		return fmt.Errorf("%s:%d: %w", name, lines.find(bad.Key), err)
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func unmarshal[T any](name string, text []byte, lines *lines, into *T) error {
	err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(into)
	var unknown *toml.StrictMissingError
	var bad *toml.DecodeError
	switch {
	case err == nil:
		return nil
	case errors.As(err, &unknown):
		first := &unknown.Errors[0]
		line, _ := first.Position()
		_, key, known := follow(reflect.TypeFor[T](), first.Key())
		return fmt.Errorf("%s:%d: unknown key %q; %s", name, line, key, suggest.Hint(key, known))
	case errors.As(err, &bad):
		line, column := bad.Position()
		if r := runeAt(text, line, column); r >= utf8.RuneSelf && strings.Contains(bad.Error(), "character") {
			return fmt.Errorf("%s:%d: unexpected character %U %q; use plain spaces and straight quotes, and put text in quotes", name, line, r, r)
		}
		if line == 1 && column == 1 && len(bad.Key()) > 0 { // A list has no position of its own.
			line = lines.find(strings.ToLower(strings.Join(bad.Key(), ".")))
		}
		return fmt.Errorf("%s:%d: %s", name, line, plain(bad))
	}
	return fmt.Errorf("%s: %w", name, err)
}

// runeAt returns the character at a line and a byte of it, or zero. The decoder
// names only the first byte of one that it didn't expect.
func runeAt(text []byte, line, column int) rune {
	all := bytes.Split(text, []byte("\n"))
	if line < 1 || line > len(all) || column < 1 || column > len(all[line-1]) {
		return 0
	}
	r, _ := utf8.DecodeRune(all[line-1][column-1:])
	return r
}

var mismatch = regexp.MustCompile(`cannot (?:decode TOML|store an?) ([a-z -]+?) (?:into|in) .*?(\S+)$`)

// plain words an error without the names of Go types.
func plain(err *toml.DecodeError) string {
	text := strings.TrimPrefix(err.Error(), "toml: ")
	m := mismatch.FindStringSubmatch(text)
	if m == nil {
		return text
	}
	want := "text in quotes"
	switch goType := m[2]; {
	case strings.HasPrefix(goType, "[]"), goType == "slice":
		want = "a list in [brackets]"
	case strings.Contains(goType, "int"):
		want = "a whole number"
	case strings.Contains(goType, "bool"):
		want = "true or false"
	}
	return fmt.Sprintf("wrong kind of value (%s); write %s", m[1], want)
}
