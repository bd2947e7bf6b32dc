//go:build !linux

package tap

import (
	"fmt"
	"runtime"

	"github.com/rbridge/rbridge/ports"
)

func open(Config) (ports.Port, error) {
	return nil, fmt.Errorf("TAP devices need Linux; on %s, attach a guest with a stream: or dgram: port", runtime.GOOS)
}
