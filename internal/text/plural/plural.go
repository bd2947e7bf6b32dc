// Package plural words a number of things.
package plural

import "fmt"

// Count returns text like "1 switch" or "3 switches".
func Count[N int | uint64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}
