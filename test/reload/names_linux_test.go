package reload

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func (h *host) connectVM(socket string) {
	vm := must.Get(net.Dial("unix", h.path(socket)))
	h.t.Cleanup(func() { _ = vm.Close() })
}

func (h *host) waitPorts(want string) {
	h.t.Helper()
	must.EventuallySucceed(h.t, "the ports "+want, func() error {
		var each []string
		for _, p := range h.ports() {
			each = append(each, p.Name+"="+string(p.Kind))
		}
		if got := strings.Join(each, " "); got != want {
			return fmt.Errorf("they are %s", got)
		}
		return nil
	})
}

func TestRenamedListenerHidesNoPort(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.start("stream:s")
	h.mustCLI("port", "add", "tap:t0,name=q/1")
	h.connectVM("s")
	h.waitPorts("q/1=tap s=stream s/1=stream")
	h.reload("stream:s,name=q")
	h.waitPorts("q=stream q/1=tap q/1-2=stream")
	if said := h.mustCLI("port", "del", "q/1").Stderr; said != "" {
		t.Errorf("port del said %q", said)
	}
	h.mustLack("t0")
	h.reload("stream:s,name=r")
	h.waitPorts("r=stream r/1=stream")
}

func TestPeersYieldTheirNames(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.start("stream:q", "iface:absent,name=q/1")
	h.connectVM("q")
	h.waitPorts("q=stream q/1=iface q/1-2=stream")
	h.connectVM("q")
	h.waitPorts("q=stream q/1=iface q/1-2=stream q/2=stream")
	must.Contain(t, h.cli("port", "add", "tap:t0,name=q/2").Stderr, `a port named "q/2" exists`)

	h.reload("stream:q", "tap:t0,name=q/2", "dgram:d,name=q/1-2")
	h.waitPorts("q=stream q/1=stream q/1-2=dgram q/2=tap q/2-2=stream")
	h.mustCLI("port", "del", "q")
	h.waitPorts("q/1-2=dgram q/2=tap")
}

func TestFileTakesOverRunTimePortsInItsWay(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.start()
	for _, spec := range []string{"tap:t0", "tap:t1", "vxlan:192.0.2.7", "stream:s"} {
		h.mustCLI("port", "add", spec)
	}
	index := h.Link("t0").Attrs().Index
	h.reload("tap:t0,name=a,mtu=1400", "vxlan:192.0.2.7,name=b,dscp=ef", "dgram:s,name=c")
	h.waitPorts("a=tap b=vxlan c=dgram t1=tap")
	if h.Link("t0").Attrs().Index != index {
		t.Error("the TAP was made anew")
	}
	must.Fail(t, h.tryReload("iface:t0"), "t0 would go with the port that made it")
	h.sw.Stop()
	h.start()
	h.waitPorts("t1=tap")
}

func TestRefusedReloadLeavesVMsOnTheirSocket(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.start("stream:s")
	h.connectVM("s")
	h.waitPorts("s=stream s/1=stream")
	must.Fail(t, h.tryReload("dgram:s", "iface:absent"), "no device absent")
	h.connectVM("s")
	h.waitPorts("s=stream s/1=stream s/2=stream")
}
