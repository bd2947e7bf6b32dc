package main

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

// A module is its files, each after a line like "-- NAME".
const (
	common = `-- go.mod
module example.com/m
go 1.26
-- client/client.go
package client
import "example.com/m/sw"
func Rows() *sw.Feed[sw.Row] { return nil }
`
	released = common + `-- sw/sw.go
package sw
type Row struct{ Name string; State State }
type State int
const Up State = 1
type Feed[T any] struct{ items []T }
func (*Feed[T]) Next() (item T) { return }
func Open(port string) *Feed[Row] { return nil }
`
	moved = common + `-- sw/sw.go
package sw
import "example.com/m/sw/internal/part"
type Row = part.Line
type State = part.State
const Up = part.Up
type Feed[T any] = part.Feed[T]
func Open(port string) *Feed[Row] { return nil }
-- sw/internal/part/part.go
package part
type Line struct{ Name string; State State }
type State int
const Up State = 1
type Feed[T any] struct{ items []T }
func (*Feed[T]) Next() (item T) { return }
`
)

func checkout(t *testing.T, module string) string {
	t.Helper()
	files, dir := fstest.MapFS{}, t.TempDir()
	for file := range strings.SplitSeq(strings.TrimPrefix(module, "-- "), "\n-- ") {
		name, text, _ := strings.Cut(file, "\n")
		files[name] = &fstest.MapFile{Data: []byte(text)}
	}
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestBreaksAreFoundAndMovesAreNot(t *testing.T) {
	old := checkout(t, released)
	for name, tc := range map[string]struct{ module, from, to, want string }{
		"types move":                   {module: moved},
		"a function goes":              {released, "func Open", "func open", "./sw.Open: removed"},
		"a parameter changes":          {released, "port string", "port int", "./sw.Open: changed from func(string)"},
		"a package goes":               {released, "client/client.go", "internal/client/client.go", "package example.com/m/client: removed"},
		"a moved type loses a field":   {moved, "Name string; ", "", "Row.Name: removed"},
		"a moved constant changes":     {moved, "State = 1", "State = 2", "./sw.Up: value changed from 1 to 2"},
		"a moved generic type changes": {moved, "Next()", "Take()", "Next: removed"},
		"an alias narrows a parameter": {moved, "Feed[T any] =", "Feed[T comparable] =", "./sw.Feed: changed from"},
	} {
		t.Run(name, func(t *testing.T) {
			report, err := compare(old, checkout(t, strings.Replace(tc.module, tc.from, tc.to, 1)))
			if err != nil {
				t.Fatal(err)
			}
			var breaks strings.Builder
			if err := report.TextIncompatible(&breaks, false); err != nil {
				t.Fatal(err)
			}
			if got := breaks.String(); !strings.Contains(got, tc.want) || tc.want == "" && got != "" {
				t.Errorf("got the breaks %q, want %q", got, tc.want)
			}
		})
	}
}
