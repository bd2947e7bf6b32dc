package proxy

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// wordFor names a value of an enumeration.
func wordFor[E ~uint8](names []string, e E) string {
	if int(e) >= len(names) {
		return strconv.Itoa(int(e))
	}
	return names[e]
}

// parseWord reads a value of an enumeration, in either case.
func parseWord[E ~uint8](names []string, e *E, text []byte) error {
	i := slices.Index(names, strings.ToLower(strings.TrimSpace(string(text))))
	if i < 0 {
		last := len(names) - 1
		return fmt.Errorf("%q is not a choice here; write %s or %s", text, strings.Join(names[:last], ", "), names[last])
	}
	*e = E(i)
	return nil
}
