//go:build !linux

package hostpath

import (
	"errors"
	"os"
)

// Scout has nothing to find, on a system without a kernel path.
type Scout struct{}

// Open always fails.
func Open(func() (*os.File, error), func(Change)) (*Scout, error) { return nil, errors.ErrUnsupported }

// Find finds an obstacle.
func (*Scout) Find(Flow) Way { return Way{Obstacle: "the system isn't Linux"} }

// Close does nothing.
func (*Scout) Close() {}
