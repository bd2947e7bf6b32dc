package docstest

import (
	"io/fs"
	"os"
	"regexp"
	"testing"
)

// repository holds the checkout. Paths in it start at its root.
var repository = os.DirFS("../..")

// fence matches a block of code.
var fence = regexp.MustCompile("(?ms)^```.*?^```$")

func glob(t *testing.T, pattern string) []string {
	t.Helper()
	names, err := fs.Glob(repository, pattern)
	if err != nil || len(names) == 0 {
		t.Fatalf("no file matches %s (error: %v)", pattern, err)
	}
	return names
}

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := fs.ReadFile(repository, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// manual returns the text of each page, by its path.
func manual(t *testing.T) map[string]string {
	t.Helper()
	pages := map[string]string{}
	for _, pattern := range []string{"README.md", "docs/*.md", "examples/*/README.md"} {
		for _, name := range glob(t, pattern) {
			pages[name] = read(t, name)
		}
	}
	return pages
}

// prose returns a page without its blocks of code.
func prose(page string) string { return fence.ReplaceAllString(page, "") }
