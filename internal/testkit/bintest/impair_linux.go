package bintest

import (
	"fmt"

	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// This file is what befalls packets on an underlay of [ConnectBridged].

// Toward returns the namespace in the middle, and its device by which packets
// for one end come in.
func (u *Underlay) Toward(e End) (middle *nstest.Namespace, dev string) {
	u.t.Helper()
	if u.bridge == nil {
		u.t.Fatal("the underlay has no middle; lay it with ConnectBridged or Plan.Bridged")
	}
	if e == u.A {
		return u.bridge, fromB
	}
	return u.bridge, fromA
}

// Apply has rules of nftables act on the IP packets that go toward one end.
func (u *Underlay) Apply(toward End, rules string) {
	u.t.Helper()
	need.Tools(u.t, "nft")
	middle, dev := u.Toward(toward)
	middle.Run("nft", fmt.Sprintf(`table netdev impair { chain %[1]s {
		type filter hook ingress device %[1]q priority 0; meta protocol != { ip, ip6 } accept; %[2]s; }; }`, dev, rules))
}

// Cut drops every packet on the way, so that no sender sees an error and the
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
	u.Apply(u.A, match+" drop")
	u.Apply(u.B, match+" drop")
}

// Heal undoes all of those.
func (u *Underlay) Heal() {
	u.t.Helper()
	middle, _ := u.Toward(u.A)
	middle.Run("nft", "delete table netdev impair")
}
