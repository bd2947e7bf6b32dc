package gateway

import (
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// vanish closes a connection without a word to its peer.
func vanish(t *testing.T, c *net.TCPConn) {
	need.Root(t)
	must.Succeed(t, must.Get(c.SyscallConn()).Control(func(fd uintptr) {
		must.Succeed(t, unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_REPAIR, 1))
	}))
	must.Succeed(t, c.Close())
}

func TestAGuestsKeepAlivesFindThatTheServerHasGone(t *testing.T) {
	t.Parallel()
	c := connectByHand(t)
	vanish(t, c.host)
	for ahead := time.Duration(0); ahead <= 2*time.Second; ahead += 2 * time.Second {
		c.send(firstByte-1, header.TCPFlagAck)
		c.streams.Tick(time.Now().Add(ahead), time.Hour)
	}
	must.Eventually(t, "the reset", func() bool { return c.Counters()["tcp_reset"] == 1 })
}
