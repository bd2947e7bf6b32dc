package layout

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

const module = "github.com/rbridge/rbridge/"

// A part is a directory, with what is below it and in no other part. It may
// import itself, and the parts of lower levels.
var levels = map[string]int{
	"ether": leaves, "internal/text": leaves, "internal/host": leaves, "internal/traffic": leaves,
	"ports": 1, "trill": 1, "proxy": 1,
	"vswitch/config":   2,
	"vswitch/internal": 3,
	"vswitch":          4,
	"vswitch/control":  offDataPath,
	"internal":         6,
	"cmd":              7, "examples": 7,
}

const (
	leaves      = 0 // They may import each other.
	offDataPath = 5
)

func partOf(pkg string) string {
	for ; pkg != "."; pkg = path.Dir(pkg) {
		if _, ok := levels[pkg]; ok {
			break
		}
	}
	return pkg
}

// isForTests knows the suites and the harnesses, such as ports/internal/porttest.
func isForTests(pkg string) bool {
	return strings.HasPrefix(pkg, "test/") || strings.HasPrefix(pkg, "internal/testkit/") || strings.HasSuffix(pkg, "test")
}

// checkImport judges an import by a package of the product.
func checkImport(pkg, imported string) error {
	from := partOf(pkg)
	target, isOurs := strings.CutPrefix(imported, module)
	to := partOf(target)
	switch {
	case from == ".":
		return fmt.Errorf("%s is in no part of the layout; give it a level", pkg)
	case strings.Contains(imported, "/gopacket") && levels[from] < offDataPath:
		return fmt.Errorf("%s is on the data path, and gopacket's decoders can panic", pkg)
	case !isOurs:
		return nil
	case pkg == "vswitch/internal/routing" && (target == "proxy" || target == "vswitch/internal/mactable"):
		return fmt.Errorf("%s drives BFD, and must never wait for a table", pkg)
	case isForTests(target):
		return fmt.Errorf("%s is for tests alone", target)
	case from != to && levels[to] >= levels[from] && levels[to] != leaves:
		return fmt.Errorf("%s may not import %s, which isn't below it", from, to)
	}
	return nil
}

// eachFile visits the Go files for every system, by their paths in the checkout.
func eachFile(t *testing.T, visit func(name string, source []byte)) {
	t.Helper()
	checkout, visited := os.DirFS("../.."), 0
	must.Succeed(t, fs.WalkDir(checkout, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name()[0] == '.' || slices.Contains([]string{"testdata", "dist", "vendor"}, entry.Name())):
			return fs.SkipDir
		case path.Ext(name) != ".go":
			return nil
		}
		source, err := fs.ReadFile(checkout, name)
		if err == nil {
			visit(name, source)
			visited++
		}
		return err
	}))
	if visited == 0 {
		t.Fatal("found no Go file")
	}
}

func TestImportsPointOneWay(t *testing.T) {
	eachFile(t, func(name string, source []byte) {
		if strings.HasSuffix(name, "_test.go") || isForTests(path.Dir(name)) {
			return
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		must.Succeed(t, err)
		for _, spec := range file.Imports {
			if err := checkImport(path.Dir(name), strings.Trim(spec.Path.Value, `"`)); err != nil {
				t.Errorf("%s imports %s: %v", name, spec.Path.Value, err)
			}
		}
	})
}

func TestWrongImportsAreRefused(t *testing.T) {
	for _, wrong := range [][2]string{
		{"ether", module + "trill"},
		{"internal/host/inside", module + "ports"},
		{"internal/text/suggest", module + "internal/lab"},
		{"ports/tap", module + "trill/isis"},
		{"proxy", module + "vswitch/config"},
		{"vswitch/internal/guard", module + "vswitch"},
		{"vswitch/internal/routing", module + "proxy"},
		{"vswitch", module + "internal/render"},
		{"internal/lab", module + "internal/testkit/need"},
		{"ports/tap", module + "ports/internal/porttest"},
		{"cmd/rbridge", module + "test/campus"},
		{"proxy", "github.com/google/gopacket/layers"},
		{"util", "fmt"},
	} {
		if checkImport(wrong[0], wrong[1]) == nil {
			t.Errorf("%s may import %s", wrong[0], wrong[1])
		}
	}
}

// asksHowTested matches the ways to learn of -short or -race.
var asksHowTested = regexp.MustCompile(`testing\.Short\(|(?m)^//go:build .*\brace\b|Key(: | == )"-race"`)

// scripts/test runs again the tests that need.NoRace has skipped. One that shrank
// or skipped by other means might never run at its full size.
func TestNoTestShrinksUnseen(t *testing.T) {
	eachFile(t, func(name string, source []byte) {
		if found := asksHowTested.Find(source); found != nil && path.Dir(name) != "internal/testkit/need" {
			t.Errorf("%s has %q; keep the test at its full size, and call need.NoRace", name, found)
		}
	})
}
