//go:build !linux

package program

import "errors"

// Detour exists on Linux alone.
type Detour struct{}

// OpenDetour fails.
func (*Program) OpenDetour() (*Detour, error) { return nil, errors.ErrUnsupported }

// Works reports false.
func (*Detour) Works() bool { return false }

// Close has nothing to do.
func (*Detour) Close() {}
