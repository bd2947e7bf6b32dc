// Apidiff compares the public packages of two checkouts of a module, and fails
// if a change is incompatible. scripts/apidiff runs it.
//
// The judge is golang.org/x/exp/apidiff. Its own command won't do: that exits
// with 0 whatever it finds, and can't follow an alias into an internal package.
package main

import (
	"errors"
	"fmt"
	"go/token"
	"log"
	"os"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: apidiff OLD-DIRECTORY NEW-DIRECTORY")
	}
	report, err := compare(os.Args[1], os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(report)
	if slices.ContainsFunc(report.Changes, func(c apidiff.Change) bool { return !c.Compatible }) {
		log.Fatal("the released API has changed incompatibly; keep each name and its type, by an alias if it has moved")
	}
}

func compare(oldDir, newDir string) (apidiff.Report, error) {
	before, errOld := load(oldDir)
	after, errNew := load(newDir)
	if err := errors.Join(errOld, errNew); err != nil {
		return apidiff.Report{}, err
	}
	return apidiff.ModuleChanges(before, after), nil
}

// load returns the packages in dir from which another module can import a name.
func load(dir string) (*apidiff.Module, error) {
	paths, err := importable(dir)
	if err != nil {
		return nil, err
	}
	loaded, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedImports | packages.NeedTypes | packages.NeedModule}, paths...)
	if err != nil {
		return nil, err
	}
	if packages.PrintErrors(loaded) > 0 {
		return nil, fmt.Errorf("%s doesn't compile", dir)
	}
	module := &apidiff.Module{Path: loaded[0].Module.Path}
	for _, p := range loaded {
		if slices.ContainsFunc(p.Types.Scope().Names(), token.IsExported) {
			module.Packages = append(module.Packages, p.Types)
		}
	}
	resolveAliases(module.Packages)
	return module, nil
}

func importable(dir string) (paths []string, err error) {
	all, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName}, "./...")
	if err != nil {
		return nil, err
	}
	for _, p := range all {
		if p.Name != "main" && !isInternal(p.PkgPath) {
			paths = append(paths, p.PkgPath)
		}
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("%s has no public package", dir)
	}
	return paths, nil
}

func isInternal(path string) bool { return strings.Contains(path+"/", "/internal/") }
