// Package suggest words the hint that follows a name that isn't known.
package suggest

import (
	"fmt"
	"strings"

	"github.com/xrash/smetrics"
)

// Hint names the known word nearest to word or, if none is near, all of them.
func Hint(word string, known []string) string {
	const longest, near = 64, 0.8
	word = strings.ToLower(word[:min(len(word), longest)])
	best, bestScore := "", near
	for _, k := range known {
		if score := smetrics.JaroWinkler(word, k, 0.7, 4); score > bestScore {
			best, bestScore = k, score
		}
	}
	if best != "" {
		return fmt.Sprintf("did you mean %q?", best)
	}
	return "use one of " + strings.Join(known, ", ")
}
