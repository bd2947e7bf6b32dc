// Package suggest words the hint that follows a name that isn't known.
package suggest

import (
	"fmt"
	"strings"

	"github.com/xrash/smetrics"
)

// Hint names the known word nearest to word or, if none is near, all of them.
func Hint(word string, known []string) string {
	if best, ok := Nearest(word, known); ok {
		return fmt.Sprintf("did you mean %q?", best)
	}
	return "use one of " + strings.Join(known, ", ")
}

// Nearest returns the known word that word is most likely a slip for, if any.
func Nearest(word string, known []string) (string, bool) {
	const longest, near = 64, 0.8
	word = strings.ToLower(word[:min(len(word), longest)])
	best, bestScore := "", near
	for _, k := range known {
		score := smetrics.JaroWinkler(word, k, 0.7, 4)
		if len(word) == len(k) && len(word) > 2 && smetrics.WagnerFischer(word, k, 1, 1, 2) <= 2 {
			score = max(score, near+0.01) // One slip weighs too much in a short word.
		}
		if score > bestScore {
			best, bestScore = k, score
		}
	}
	return best, best != ""
}
