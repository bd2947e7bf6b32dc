package doctor

import (
	"net/netip"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch"
)

func TestForwardThatDoesNotListenIsAFault(t *testing.T) {
	listening := vswitch.Forward{Protocol: gateway.TCP, Listen: netip.MustParseAddrPort("127.0.0.1:2222"), Guest: "web", GuestPort: 22, Added: true}
	waiting := listening
	waiting.Port, waiting.Error = "gateway", "address already in use"
	found := (&Symptoms{forwards: []vswitch.Forward{listening, waiting}}).Findings()
	if len(found) != 1 || !HasFault(found) {
		t.Fatalf("found %+v", found)
	}
	must.Contain(t, found[0].Subject+found[0].Problem+found[0].Advice, "port gateway", "already in use", "rbridge forward del 2222:web:22")
}
