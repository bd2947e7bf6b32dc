// Package hextest lets a test write a packet as annotated hexadecimal.
package hextest

import (
	"encoding/hex"
	"strings"
)

// Bytes decodes text, without its white space and what follows "#" on each line.
// It panics if the rest is not hexadecimal.
func Bytes(text string) []byte {
	var digits []string
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		digits = append(digits, strings.Fields(line)...)
	}
	b, err := hex.DecodeString(strings.Join(digits, ""))
	if err != nil {
		panic(err)
	}
	return b
}
