// Package textfile reads text files as people and their editors save them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read returns a file's text as [Decode] does. It refuses a file of more than
// limit bytes. Its errors begin with the path.
func Read(path string, limit int64) ([]byte, error) {
	raw, err := readAtMost(path, limit+1)
	var pathErr *fs.PathError
	if errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, explain(path, err))
	}
	if int64(len(raw)) > limit {
		return nil, fmt.Errorf("%s: larger than the limit of %d bytes", path, limit)
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}
	return text, nil
}

func readAtMost(path string, n int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	raw, err := io.ReadAll(io.LimitReader(f, n))
	return raw, errors.Join(err, f.Close())
}

// Decode turns UTF-8, UTF-16 or UTF-32 with any line ending into UTF-8 with
// line feeds and no byte-order mark. Its errors begin with a line number.
//
// Nothing in a file tells one legacy code page from another, so bytes that aren't
// UTF-8 stay as they are. They do no harm in what a reader skips, and it calls
// [CheckUTF8] on what it uses.
func Decode(raw []byte) ([]byte, error) {
	text, err := toUTF8(raw)
	if err != nil {
		return nil, fmt.Errorf("1: %w", err)
	}
	text = bytes.TrimLeft(text, "\ufeff")
	text = bytes.TrimSuffix(text, []byte{0x1a}) // The end-of-file mark of DOS.
	for _, ending := range []string{"\r\r\n", "\r\n", "\r"} {
		text = bytes.ReplaceAll(text, []byte(ending), []byte("\n"))
	}
	if before, _, binary := bytes.Cut(text, []byte{0}); binary {
		return nil, fmt.Errorf("%d: not UTF-8 or UTF-16 text; save the file as UTF-8", 1+bytes.Count(before, []byte("\n")))
	}
	return text, nil
}

// CheckUTF8 refuses a value whose meaning depends on a legacy code page.
func CheckUTF8(value string) error {
	if utf8.ValidString(value) {
		return nil
	}
	return fmt.Errorf("%.60q is not UTF-8, and code pages differ on what it says; save the file as UTF-8", value)
}

// Western returns a value that isn't UTF-8 as Windows-1252 reads it. That is a
// guess, and is only for telling spaces and dashes from letters.
func Western(value string) string {
	if !utf8.ValidString(value) {
		value, _ = charmap.Windows1252.NewDecoder().String(value) // Any byte decodes.
	}
	return value
}

// toUTF8 goes by the byte-order mark or, without one, by the zero half of a
// first character in ASCII.
func toUTF8(raw []byte) ([]byte, error) {
	begins := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case begins("\xff\xfe\x00\x00"), begins("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM).NewDecoder().Bytes(raw)
	case begins("\xff\xfe"), len(raw) >= 2 && raw[0] != 0 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder().Bytes(raw)
	case begins("\xfe\xff"), len(raw) >= 2 && raw[0] == 0 && raw[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder().Bytes(raw)
	}
	return raw, nil
}
