package docstest

import (
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const conformance = "docs/conformance.md"

var (
	testName    = regexp.MustCompile("`(Test[A-Z]\\w*)`")
	directory   = regexp.MustCompile("`(\\w+/[\\w/.]+)`")
	declaration = regexp.MustCompile(`(?m)^func ((?:Test|Benchmark)\w+)\(`)
	// selection matches the arguments of a go test that picks tests or benchmarks.
	selection = regexp.MustCompile(`\./([\w/.]+)(?: -v| -run '\^\$')* -(run|bench) (\w+)`)
)

// declared returns the tests and benchmarks of a directory, and of those below
// it if it ends in "/...".
func declared(t *testing.T, packages string) (names []string) {
	t.Helper()
	dir, below := strings.CutSuffix(packages, "/...")
	err := fs.WalkDir(repository, dir, func(file string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(file, "_test.go") && (below || path.Dir(file) == dir) {
			for _, m := range declaration.FindAllStringSubmatch(read(t, file), -1) {
				names = append(names, m[1])
			}
		}
		return err
	})
	if err != nil {
		t.Error(err)
	}
	return names
}

// A citation is a test's name, and the directory that a page gives for it.
type citation struct{ name, dir string }

// citations returns the tests that a page names. A test's directory is the last
// one before it in its cell, or else that in the heading of its column.
func citations(page string) (all []citation) {
	for block := range strings.SplitSeq(prose(page), "\n\n") {
		rows := strings.Split(block, "\n")
		headings := strings.Split(rows[0], "|")
		for _, row := range rows {
			for column, cell := range strings.Split(row, "|") {
				for _, at := range testName.FindAllStringSubmatchIndex(cell, -1) {
					c := citation{name: cell[at[2]:at[3]]}
					before := headings[min(column, len(headings)-1)] + cell[:at[0]]
					for _, m := range directory.FindAllStringSubmatch(before, -1) {
						c.dir = m[1]
					}
					all = append(all, c)
				}
			}
		}
	}
	return all
}

func TestNamedTestsAreWhereThePageSays(t *testing.T) {
	byDir := map[string][]string{}
	for _, c := range citations(read(t, conformance)) {
		byDir[c.dir] = append(byDir[c.dir], c.name)
	}
	if len(byDir) == 0 {
		t.Fatalf("found no test's name in %s", conformance)
	}
	for dir, names := range byDir {
		if dir == "" {
			t.Errorf("%s gives no directory for %v", conformance, names)
			continue
		}
		have := declared(t, dir)
		for _, name := range names {
			if !slices.Contains(have, name) {
				t.Errorf("%s names %s, which is not in %s", conformance, name, dir)
			}
		}
	}
}

func TestOnlyTheConformancePageNamesTests(t *testing.T) {
	for name, page := range manual(t) {
		if named := testName.FindAllString(page, -1); name != conformance && named != nil {
			t.Errorf("%s names %v; move that to %s", name, named, conformance)
		}
	}
}

// go test passes when its pattern matches nothing, so a reader wouldn't notice.
func TestCommandsSelectATest(t *testing.T) {
	prefix := map[string]string{"run": "Test", "bench": "Benchmark"}
	commands := 0
	for name, page := range manual(t) {
		for _, m := range selection.FindAllStringSubmatch(page, -1) {
			commands++
			selected := func(f string) bool { return strings.HasPrefix(f, prefix[m[2]]) && strings.Contains(f, m[3]) }
			if !slices.ContainsFunc(declared(t, m[1]), selected) {
				t.Errorf("%s: go test %s runs nothing", name, m[0])
			}
		}
	}
	if commands == 0 {
		t.Error("found no go test command in the manual")
	}
}
