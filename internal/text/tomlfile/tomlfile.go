// Package tomlfile reads a TOML file into a struct, with errors that give the
// file, the line, the key and the cause.
package tomlfile

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/rbridge/rbridge/internal/text/textfile"
)

// Read decodes a file of at most limit bytes into the struct at into, and then
// calls check. If check returns a [KeyError], Read adds that key's line.
//
// Keys match the toml tags in any letter case, and an unknown key is an error.
// Numbers and truth values may be in quotes. Comments may be in a legacy code page.
// A table's field may have the tag unoffered, with keys that check will refuse
// there, so that no hint names them.
func Read[T any](path string, limit int64, into *T, check func() error) error {
	text, err := textfile.Read(path, limit)
	if err != nil {
		return err
	}
	return Decode(path, text, into, check)
}

// Decode is [Read] for what [textfile.Read] returned, which errors call name.
func Decode[T any](name string, text []byte, into *T, check func() error) error {
	masked := maskLegacy(text)
	if line, err := checkSyntax(text, masked); err != nil {
		return fmt.Errorf("%s:%d: %w", name, line, err)
	}
	d := decoder{lines: newLines(text), root: place{value: reflect.ValueOf(into).Elem()}}
	if err := d.document(masked); err != nil {
		return fmt.Errorf("%s:%d: %w", name, d.line, err)
	}
	var bad *KeyError
	switch err := check(); {
	case errors.As(err, &bad):
		return fmt.Errorf("%s:%d: %w", name, d.find(bad.Key), err)
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// KeyError is a value that can't be used.
type KeyError struct {
	// Key is a path like "limits.macs" or "label[2].known", counting from 1.
	Key string
	Err error
}

// Errorf returns a [KeyError].
func Errorf(key, format string, args ...any) error {
	return &KeyError{key, fmt.Errorf(format, args...)}
}

// Element returns the key of the element of a list at index i, from 0.
func Element(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i+1) }

func (e *KeyError) Error() string { return e.Key + ": " + e.Err.Error() }

func (e *KeyError) Unwrap() error { return e.Err }
