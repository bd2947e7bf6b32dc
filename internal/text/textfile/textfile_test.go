package textfile

import (
	"bytes"
	"errors"
	"io/fs"
	"testing"
	"unicode/utf8"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

var savedAs = map[string]string{
	"UTF-8":                "a\né\n",
	"UTF-8 with a mark":    "\xef\xbb\xbfa\né\n",
	"CRLF":                 "a\r\né\r\n",
	"CRLF converted twice": "a\r\r\né\r\r\n",
	"CR":                   "a\ré\r",
	"DOS":                  "a\r\né\r\n\x1a",
	"UTF-16LE":             "\xff\xfea\x00\r\x00\n\x00\xe9\x00\n\x00",
	"UTF-16BE":             "\xfe\xff\x00a\x00\n\x00\xe9\x00\n",
	"UTF-16LE, no mark":    "a\x00\n\x00\xe9\x00\n\x00",
	"UTF-16BE, no mark":    "\x00a\x00\n\x00\xe9\x00\n",
	"UTF-32LE":             "\xff\xfe\x00\x00a\x00\x00\x00\n\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00",
	"UTF-32BE":             "\x00\x00\xfe\xff\x00\x00\x00a\x00\x00\x00\n\x00\x00\x00\xe9\x00\x00\x00\n",
}

func TestEveryWayOfSavingGivesOneText(t *testing.T) {
	for name, raw := range savedAs {
		if text, err := Decode([]byte(raw)); err != nil || string(text) != "a\né\n" {
			t.Errorf("%s gives %q (%v)", name, text, err)
		}
	}
}

func TestLegacyBytesStayAndAreRefusedInAValue(t *testing.T) {
	text, err := Decode([]byte("caf\xe9\r\n"))
	if err != nil || string(text) != "caf\xe9\n" {
		t.Errorf("got %q (%v)", text, err)
	}
	if CheckUTF8("caf\xe9") == nil || CheckUTF8("café") != nil {
		t.Error("CheckUTF8 doesn't tell the two apart")
	}
	if legacy, modern := Western("caf\xe9"), Western("café"); legacy != "café" || modern != "café" {
		t.Errorf("Western gives %q and %q", legacy, modern)
	}
}

func TestErrorsNameFileAndLine(t *testing.T) {
	t.Chdir(t.TempDir())
	for raw, want := range map[string]string{
		"ab\n\n\x00": "file:3: not UTF-8 or UTF-16 text; save the file as UTF-8",
		"nine long":  "file: larger than the limit of 8 bytes",
		"just fit":   "",
	} {
		must.WriteFile(t, "file", raw)
		if _, err := Read("file", 8); (err == nil) != (want == "") || err != nil && err.Error() != want {
			t.Errorf("%q gives %v, want %q", raw, err, want)
		}
	}
	if _, err := Read("absent", 8); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, raw := range savedAs {
		f.Add([]byte(raw))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, err := Decode(raw)
		if err == nil && (utf8.Valid(raw) && !utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00") || bytes.HasPrefix(text, []byte("\ufeff"))) {
			t.Errorf("%q gives %q", raw, text)
		}
	})
}
