package must

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// WriteFile writes a file that only its owner can read.
func WriteFile(t testing.TB, path, text string) {
	t.Helper()
	Succeed(t, os.WriteFile(path, []byte(text), 0o600))
}

// TempFile writes such a file in a directory that lasts as long as the test,
// and returns its path.
func TempFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	WriteFile(t, path, text)
	return path
}

// Hex decodes a packet that is written as hexadecimal, without its white space
// and what follows "#" on each line. It panics if the rest is not hexadecimal.
func Hex(text string) []byte {
	var digits []string
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		digits = append(digits, strings.Fields(line)...)
	}
	return Get(hex.DecodeString(strings.Join(digits, "")))
}
