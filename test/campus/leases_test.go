package campustest

import (
	"encoding/binary"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// announce sends a gratuitous ARP request for 192.0.2.N.
func (v vm) announce(n byte) {
	h := ether.Header{Dst: ether.Broadcast, Src: v.mac, Type: ether.TypeARP}
	frame := append(append(h.Append(nil), 0, 1, 8, 0, 6, 4, 0, 1), v.mac[:]...)
	frame = append(frame, 192, 0, 2, n, 0, 0, 0, 0, 0, 0, 192, 0, 2, n)
	must.Get(v.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(frame))), frame...)))
}

func TestStoredLeaseFindsItsGuestAmongAListenersPeers(t *testing.T) {
	s := newSite(t)
	must.Succeed(t, s.Close())
	must.WriteFile(t, filepath.Join(s.dir, "state.leases"), fmt.Sprintf(`{"version":1}
{"port":"vms","label":"vlan:1","ip":"192.0.2.7","mac":"%v","trusted":true,"expires":"%s"}
a damaged line`, stationMAC(2), time.Now().Add(time.Hour).Format(time.RFC3339)))
	s.start("stream:vms,guard=on")

	s.vm("vms", 1).announce(7)
	must.Eventually(t, "the first peer's claim to be dropped", func() bool { return s.Counters()["drop_guard_ip"] == 1 })
	s.vm("vms", 2).announce(7)
	must.Eventually(t, "the second peer's binding", func() bool {
		all := s.Bindings()
		return len(all) == 1 && all[0].Port == "vms/2" && all[0].Source.String() == "dhcp"
	})
}
