//go:build !linux

package nsid

import (
	"errors"
	"os"
	"time"
)

// ErrNotNamespace is the error for a file that is something else.
var ErrNotNamespace = errors.New("not a network namespace")

// Open fails: only Linux has network namespaces.
func Open(string) (*os.File, ID, error) {
	return nil, ID{}, errors.New("network namespaces need Linux; leave out netns=")
}

// StartedAfter is false, since no path names a process's namespace.
func StartedAfter(string, time.Time) bool { return false }
