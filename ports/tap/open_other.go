//go:build !linux

package tap

import (
	"fmt"
	"runtime"

	"github.com/rbridge/rbridge/internal/host/netdev"
	"github.com/rbridge/rbridge/ports"
)

func hold(Config) (ports.Port, netdev.Device, error) {
	return nil, nil, fmt.Errorf("TAP devices need Linux; on %s, attach a guest with a stream: or dgram: port", runtime.GOOS)
}
