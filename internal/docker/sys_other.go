//go:build !linux

package docker

import (
	"errors"
	"net"
)

func locateVeths() (map[string]place, error) { return nil, errors.ErrUnsupported }

func isHere(string) bool { return false }

func setAside(string) (string, error) { return "", errors.ErrUnsupported }

func deleteVeth(string) error { return errors.ErrUnsupported }

func peerPID(*net.UnixConn) int { return 0 }
