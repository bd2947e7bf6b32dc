package directory

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/rbridge/rbridge/internal/host/atomicfile"
)

const byteOrderMark = "\ufeff"

// save writes text with the encoding and line ends that the file has.
func (f CSV) save(text string) error {
	head, err := f.head()
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if i := bytes.IndexAny(head, "\r\n"); i >= 0 && head[i] == '\r' {
		end := "\r"
		if bytes.HasPrefix(bytes.TrimLeft(head[i:], "\r\x00"), []byte("\n")) {
			end = "\r\n"
		}
		text = strings.ReplaceAll(text, "\n", end)
	}
	if bytes.HasPrefix(head, []byte(byteOrderMark)) {
		text = byteOrderMark + text // An encoder would replace bytes that aren't UTF-8.
	}
	raw, err := encodingOf(head).NewEncoder().Bytes([]byte(text))
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", f.Path, err)
	case len(raw) > f.maxSize():
		return fmt.Errorf("%s is unchanged, because it would be larger than the limit of %d bytes", f.Path, f.maxSize())
	}
	return atomicfile.Write(f.Path, raw, 0o644)
}

func (f CSV) head() ([]byte, error) {
	const headLen = 64 << 10
	file, err := os.Open(f.Path)
	if err != nil {
		return nil, err
	}
	head, err := io.ReadAll(io.LimitReader(file, headLen))
	return head, errors.Join(err, file.Close())
}

// encodingOf returns the UTF-16 or UTF-32 whose byte-order mark a file begins with.
// UTF-16 that lacks one is known by a zero octet, and gains one.
func encodingOf(head []byte) encoding.Encoding {
	begins := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch zero := bytes.IndexByte(head, 0); {
	case begins("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case begins("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case begins("\xff\xfe"), zero == 1:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case begins("\xfe\xff"), zero == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return encoding.Nop
}
