//go:build !linux

package veth

import (
	"fmt"
	"runtime"

	"github.com/rbridge/rbridge/ports"
)

func (*Pairs) hold(Config) (ports.Port, Device, error) {
	return nil, nil, fmt.Errorf("veth pairs need Linux; on %s, attach a guest with a stream: or dgram: port", runtime.GOOS)
}

func (*Pairs) sweep([]Use) error { return nil }
