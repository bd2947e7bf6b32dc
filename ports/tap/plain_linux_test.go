package tap

import (
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports/internal/porttest"
)

func TestQueueWithoutHeadersGetsNoOffloads(t *testing.T) {
	n := porttest.Quiet(t)
	q := porttest.In(t, n, openPlain, request{name: "a"})
	tcp, udp := q.useOffloads(true)
	if flags := n.Link("a").(*netlink.Tuntap).Flags; q.header || tcp || udp || flags&netlink.TUNTAP_VNET_HDR != 0 {
		t.Errorf("the queue is %+v with flags %#x, and offloads TCP %v and UDP %v", q, flags, tcp, udp)
	}
	must.Succeed(t, q.close())
	if _, err := n.Netlink.LinkByName("a"); err == nil {
		t.Error("the device outlives its queue")
	}
}
