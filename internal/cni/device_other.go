//go:build !linux

package cni

import (
	"errors"

	current "github.com/containernetworking/cni/pkg/types/100"
)

var errNotLinux = errors.New("containers' network namespaces exist only on Linux")

func (attachment) checkNoDevice() error { return errNotLinux }

func (attachment) makeTAP(int, *current.Result) (settings, error) { return settings{}, errNotLinux }

func (attachment) configureVeth(int, *current.Result) (settings, error) {
	return settings{}, errNotLinux
}

func describeDevice(int) *current.Interface { return nil }

func (attachment) checkDevice(*current.Result) (settings, error) { return settings{}, errNotLinux }

func (attachment) removeDevice() (string, error) { return "", errNotLinux }
