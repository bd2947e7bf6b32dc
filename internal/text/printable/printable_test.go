package printable

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestString(t *testing.T) {
	for text, want := range map[string]string{
		`Zürich 東京 "a" 'b' \`: `Zürich 東京 "a" 'b' \`,
		"a\tb\r\n":            `a\tb\r\n`,
		"\x1b[2J\x00\u009b":   `\x1b[2J\x00\u009b`,
		"left\u202eright":     `left\u202eright`,
		"\x9b":                "\ufffd",
	} {
		if got := String(text); got != want {
			t.Errorf("%q becomes %q, want %q", text, got, want)
		}
	}
}

func FuzzString(f *testing.F) {
	f.Add("a\x1b]0;title\a\xff")
	f.Fuzz(func(t *testing.T, text string) {
		got := String(text)
		if !utf8.ValidString(got) || strings.ContainsFunc(got, func(r rune) bool { return !unicode.IsPrint(r) }) || String(got) != got {
			t.Errorf("%q becomes %q", text, got)
		}
	})
}
