// Package scalar reads numbers and truth values that were written as text, as
// templates and people do when they put every value in quotes.
package scalar

import (
	"strconv"
	"strings"
)

// Int reads a whole number, with TOML's prefixes and underscores. A leading zero
// doesn't make it octal. It may end in ".0", but 1.000 and 1,000 are refused:
// each is one in some countries, and a thousand in others.
func Int(text string) (n int64, ok bool) {
	text = strings.TrimSuffix(strings.TrimSpace(text), ".0")
	n, err := strconv.ParseInt(text, 10, 64)
	if digits := strings.TrimLeft(text, "+-"); err != nil && !hasLeadingZero(digits) {
		n, err = strconv.ParseInt(text, 0, 64)
	}
	return n, err == nil
}

func hasLeadingZero(digits string) bool {
	return len(digits) > 1 && digits[0] == '0' && strings.ContainsAny(digits[1:2], "0123456789_")
}

// Bool reads true, yes or on, and false, no or off, in any letter case.
func Bool(text string) (value, ok bool) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	}
	return false, false
}
