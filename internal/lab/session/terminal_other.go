//go:build !linux

package session

import (
	"errors"
	"os"
)

// isInteractive is false, since only Linux has hosts that run commands.
func isInteractive() bool { return false }

func lendTerminal() ([]*os.File, func(), error) { return nil, nil, errors.ErrUnsupported }
