//go:build !linux

package program

import "errors"

// Detour exists on Linux alone.
type Detour struct{}

// OpenDetour fails.
func (*Program) OpenDetour() (*Detour, error) { return nil, errors.ErrUnsupported }

// Check reports that it doesn't work.
func (*Detour) Check() (dropped int, works bool) { return 0, false }

// Close has nothing to do.
func (*Detour) Close() {}
