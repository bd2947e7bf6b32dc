//go:build !linux

package iface

import (
	"fmt"
	"runtime"

	"github.com/rbridge/rbridge/ports"
)

func open(Config) (ports.Port, error) {
	return nil, fmt.Errorf("packet sockets need Linux; on %s, attach a guest with a stream: or dgram: port", runtime.GOOS)
}
