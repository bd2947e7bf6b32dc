//go:build !linux

package iface

import (
	"fmt"
	"runtime"

	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/ports"
)

func hold(string) (ports.Port, netdev.Device, error) {
	return nil, nil, fmt.Errorf("packet sockets need Linux; on %s, attach a guest with a stream: or dgram: port", runtime.GOOS)
}
