package main

import (
	"go/types"
	"slices"
	"strings"
)

// resolveAliases makes each internal type that has a public alias look as if it
// were declared where the alias is, which is how importers see it.
//
// apidiff knows a type of another package by its path and name alone. It would
// take every move for a break, and miss a break within a type that has moved.
func resolveAliases(public []*types.Package) {
	slices.SortFunc(public, func(a, b *types.Package) int { return strings.Compare(a.Path(), b.Path()) })
	for _, pkg := range public {
		for _, name := range pkg.Scope().Names() {
			alias, ok := pkg.Scope().Lookup(name).(*types.TypeName)
			if !ok || !alias.Exported() {
				continue
			}
			if target := internalTarget(alias); target != nil {
				// go/types has no way to rename an object but to overwrite it.
				*target.Obj() = *types.NewTypeName(alias.Pos(), pkg, name, target)
				*alias = *target.Obj()
			}
		}
	}
}

// internalTarget returns the internal type for which name is just another name,
// or nil. A generic alias must pass on its parameters as they are.
func internalTarget(name *types.TypeName) *types.Named {
	alias, ok := name.Type().(*types.Alias)
	if !ok {
		return nil
	}
	target, ok := types.Unalias(alias).(*types.Named)
	if !ok || target.Obj().Pkg() == nil || !isInternal(target.Obj().Pkg().Path()) || alias.TypeParams().Len() != target.TypeArgs().Len() {
		return nil
	}
	for i := range alias.TypeParams().Len() {
		own := alias.TypeParams().At(i)
		if target.TypeArgs().At(i) != own || !types.Identical(own.Constraint(), target.TypeParams().At(i).Constraint()) {
			return nil
		}
	}
	return target.Origin()
}
