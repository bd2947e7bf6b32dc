package bintest

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// Underlay is a cable between two namespaces, with a subnet of each IP version.
type Underlay struct {
	A, B End
	t    testing.TB
}

// End is one end of an [Underlay].
type End struct {
	NS            *nstest.Namespace
	Dev, IP4, IP6 string
}

// Spec returns the spec of a tunnel to this end, for the switch at the other.
func (e End) Spec() string { return "vxlan:" + e.IP4 }

var underlays atomic.Uint32

// Connect lays an underlay from a to b.
func Connect(t testing.TB, a, b *nstest.Namespace, mtu int) *Underlay {
	t.Helper()
	n := byte(underlays.Add(1))
	end := func(ns *nstest.Namespace, host int) End {
		return End{ns, fmt.Sprintf("under%d", n), fmt.Sprintf("198.18.%d.%d", n, host), fmt.Sprintf("fd18:%d::%d", 1000+int(n), host)}
	}
	u := &Underlay{end(a, 1), end(b, 2), t}
	a.Veth(u.A.Dev, b, u.B.Dev, mtu)
	for _, e := range []End{u.A, u.B} {
		e.NS.Up(e.Dev, e.IP4+"/24")
		if mtu >= minIPv6MTU {
			e.NS.Up(e.Dev, e.IP6+"/64")
		}
	}
	return u
}

const minIPv6MTU = 1280

// Cut drops every packet as it arrives, so that no sender sees an error and the
// carrier stays.
func (u *Underlay) Cut() {
	u.t.Helper()
	u.Drop("")
}

// Lose drops a share of the UDP datagrams each way, at random.
func (u *Underlay) Lose(percent int) {
	u.t.Helper()
	u.Drop(fmt.Sprint("meta l4proto udp numgen random mod 100 < ", percent))
}

// Drop is [Underlay.Cut] for the packets that an expression of nftables matches.
func (u *Underlay) Drop(match string) {
	u.t.Helper()
	need.Tools(u.t, "nft")
	for _, e := range []End{u.A, u.B} {
		e.NS.Run("nft", fmt.Sprintf(
			"table inet %[1]s { chain cut { type filter hook prerouting priority 0; iifname %[1]q %[2]s drop; }; }", e.Dev, match))
	}
}

// Heal undoes [Underlay.Cut], [Underlay.Lose] and [Underlay.Drop].
func (u *Underlay) Heal() {
	u.t.Helper()
	for _, e := range []End{u.A, u.B} {
		e.NS.Run("nft", "delete table inet "+e.Dev)
	}
}
