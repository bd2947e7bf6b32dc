//go:build !linux

package cni

import (
	"errors"

	current "github.com/containernetworking/cni/pkg/types/100"

	"github.com/rbridge/rbridge/ether"
)

var errNotLinux = errors.New("containers' network namespaces exist only on Linux")

func (attachment) checkNoDevice() error { return errNotLinux }

func (attachment) makeDevice(ether.MAC, int, *current.Result) (settings, error) {
	return settings{}, errNotLinux
}

func (attachment) checkDevice(*current.Result) (settings, error) { return settings{}, errNotLinux }

func (attachment) removeDevice() (string, error) { return "", errNotLinux }
