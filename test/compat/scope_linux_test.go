package compat

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// A new adjacency is when PDUs of every scope are exchanged.
func TestTheReleaseIsSentNoPDUThatItLacks(t *testing.T) {
	t.Parallel()
	need.Root(t)
	old := start(t, releasedBinary(t), "old", "run")
	byTunnel, byLAN := start(t, bintest.Binary(t), "tunnel", "run"), start(t, bintest.Binary(t), "lan", "run")
	join(t, old, "", byTunnel)
	old.NS.Veth("lan0", byLAN.NS, "lan0", 1600)
	for _, sw := range []*bintest.Switch{old, byLAN} {
		sw.CLI("port", "add", "iface:lan0,trill=on")
	}
	join(t, byTunnel, "", byLAN)
	waitAdjacent(t, old, byTunnel)
	waitAdjacent(t, old, byLAN)
	bintest.Converge(t, old, byTunnel, byLAN)
	must.Eventually(t, "today's switches to compare E-L1FS", func() bool {
		return byLAN.Counter("isis_fs_pdus_received")+byTunnel.Counter("isis_fs_pdus_received") > 0
	})
	for _, counter := range []string{"isis_drop_unsupported", "isis_drop_malformed"} {
		if n := old.Counter(counter); n > 0 {
			t.Errorf("the release has %s = %d", counter, n)
		}
	}
}
