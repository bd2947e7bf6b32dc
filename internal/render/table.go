// Package render prints a switch's reports for people: as aligned tables, and
// the topology as diagrams. Whatever text they hold stays text.
package render

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/rbridge/rbridge/internal/text/printable"
)

// Table prints a row for each item, under headings that are parted by spaces.
// An empty cell is a dash.
func Table[T any](w io.Writer, headings string, items []T, row func(T) []string) error {
	const gap = 2
	tw := tabwriter.NewWriter(w, 0, 0, gap, ' ', 0)
	fmt.Fprintln(tw, strings.ReplaceAll(headings, " ", "\t"))
	for _, item := range items {
		cells := row(item)
		for i, cell := range cells {
			cells[i] = cmp.Or(printable.String(cell), "-")
		}
		fmt.Fprintln(tw, strings.Join(cells, "\t"))
	}
	return tw.Flush()
}

func number[N ~int | ~uint8 | ~uint16 | ~uint32 | ~uint64](n N) string {
	return strconv.FormatUint(uint64(n), 10)
}

func seconds(n int) string { return (time.Duration(n) * time.Second).String() }

func since(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return seconds(int(time.Since(t) / time.Second))
}

// unlessZero returns the text of a value that is set.
func unlessZero[T interface {
	comparable
	fmt.Stringer
}](value T) string {
	var zero T
	if value == zero {
		return ""
	}
	return value.String()
}

// when returns word if set is true.
func when(set bool, word string) string {
	if set {
		return word
	}
	return ""
}

// words joins those that aren't empty.
func words(all ...string) string { return strings.Join(strings.Fields(strings.Join(all, " ")), ",") }
