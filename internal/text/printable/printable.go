// Package printable keeps text from users and the network from acting on a terminal.
package printable

import (
	"strconv"
	"strings"
	"unicode"
)

// String returns s with each character that doesn't print, line breaks and tabs
// too, written as a Go escape.
func String(s string) string {
	var b strings.Builder
	for _, r := range s {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}
