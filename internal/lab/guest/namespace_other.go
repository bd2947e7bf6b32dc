//go:build !linux

package guest

import (
	"errors"
	"syscall"

	"github.com/rbridge/rbridge/internal/lab/plan"
)

var errNotLinux = errors.New("only Linux has network namespaces")

// Isolations returns the ways to start a process in namespaces of its own: none.
func Isolations() ([]syscall.SysProcAttr, error) { return nil, errNotLinux }

// Prepare fails on this system.
func Prepare() error { return errNotLinux }

// InNamespace fails on this system.
func InNamespace(plan.Host) (Guest, error) { return nil, errNotLinux }
