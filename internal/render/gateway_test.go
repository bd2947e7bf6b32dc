package render

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch"
)

func TestGatewaysRows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		at := netip.MustParseAddrPort
		lease := vswitch.Lease{Lease: gateway.Lease{
			IP: netip.MustParseAddr("192.0.2.9"), MAC: ether.MAC{2, 5: 9}, Name: "a\x1b", Expires: time.Now().Add(time.Minute), Reserved: true,
		}}
		lease.Port, lease.Label = "gw", 10
		mustPrint(t, Leases, []vswitch.Lease{lease}, `
PORT  LABEL    IP         MAC                NAME   EXPIRES  FLAGS
gw    vlan:10  192.0.2.9  02:00:00:00:00:09  a\x1b  1m0s     reserved
`)
		mustPrint(t, Flows, []vswitch.Flow{{Owner: lease.Owner, Flow: gateway.Flow{
			Protocol: gateway.TCP, Guest: at("192.0.2.9:5"), Remote: at("203.0.113.1:80"), State: gateway.Connecting, Sent: 1, Received: 2, Age: 3,
		}}}, `
PORT  LABEL    PROTOCOL  GUEST        WAY  REMOTE          HOST  STATE       SENT  RECEIVED  AGE  IDLE
gw    vlan:10  tcp       192.0.2.9:5  out  203.0.113.1:80  -     connecting  1     2         3s   0s
`)
		mustPrint(t, Forwards, []vswitch.Forward{
			{Owner: lease.Owner, Protocol: gateway.UDP, Listen: at("[::1]:53"), Guest: "fd00::5", GuestPort: 53, Error: "in\nuse"},
		}, `
PORT  LABEL    PROTOCOL  LISTEN    GUEST         SOURCE  STATE
gw    vlan:10  udp       [::1]:53  [fd00::5]:53  spec    waiting: in\nuse
`)
		ended := vswitch.Event{Kind: vswitch.EventLeaseEnded, Port: "gw", IP: lease.IP, To: vswitch.Claimant{MAC: lease.MAC}, Name: "a", Cause: "released"}
		if got := detail(ended); got != "192.0.2.9 02:00:00:00:00:09 a on gw: released" {
			t.Errorf("the event is %q", got)
		}
	})
}
