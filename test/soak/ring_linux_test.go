package soak

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

const metricsAddress = "127.0.0.1:9789"

// ring is four switches with guests on two opposite ones: a and b have TAPs, and
// fastA and fastB veths, which the kernel path serves. The last switch is the one that
// gets killed; the others run throughout, so a leak adds up in them.
type ring struct {
	*bintest.Campus
	t                         *testing.T
	config                    string // The file of all four.
	a, b, visitor             *bintest.Guest
	fastA, fastB, fastVisitor *bintest.Guest
}

func newRing(t *testing.T) *ring {
	r := &ring{t: t, config: filepath.Join(t.TempDir(), "rbridge.toml")}
	r.configure("")
	r.Campus = bintest.Plan{Cables: bintest.Ring(4), Flags: []string{"--config", r.config}, Bridged: true, Impatient: true}.Build(t).Start()
	r.a = r.Switches[0].Guest("vm", "10.0.0.1/24", "fd00::1/64")
	r.b = r.Switches[2].Guest("vm", "10.0.0.2/24", "fd00::2/64")
	r.visitor = bintest.NewGuest(t, "visitor", "10.0.0.3/24", "fd00::3/64")
	for _, sw := range r.survivors() { // With its first veth, a switch opens a descriptor for good.
		sw.CLI("port", "add", "veth:fast")
	}
	r.fastA = r.Switches[0].Guest("fast", "10.0.0.11/24", "fd00::11/64")
	r.fastB = r.Switches[2].Guest("fast", "10.0.0.12/24", "fd00::12/64")
	r.fastVisitor = bintest.NewGuest(t, "fast-visitor", "10.0.0.13/24", "fd00::13/64")
	r.Switches[3].CLI("port", "add", "tap:own,addr=10.0.0.4/24")
	r.a.Reach("10.0.0.2")
	r.a.Reach("fd00::2")
	r.fastA.Reach("10.0.0.12")
	r.fastA.Reach("fd00::12")
	return r
}

func (r *ring) survivors() []*bintest.Switch { return r.Switches[:3] }

func (r *ring) kernelForwarded() uint64 { return r.Switches[0].Port("fast").KernelRxFrames }

func (r *ring) configure(more string) {
	must.Succeed(r.t, os.WriteFile(r.config, fmt.Appendf(nil, "metrics = %q\nageing = '10s'\n%s\n", metricsAddress, more), 0o600))
}

// addAndDeletePorts gives one switch a port of each kind for a moment, under a
// capture. The visitors have new MAC addresses each time.
func (r *ring) addAndDeletePorts(round int) {
	sw := r.survivors()[round%len(r.survivors())]
	socket := filepath.Join(sw.Dir, "stream.sock")
	sw.NS.Veth("cable", sw.NS, "cable-end", 1500)
	specs := map[string]string{
		"visitor": "tap:visitor", "plain": "tap:plain,offload=off", "cable": "iface:cable,vlan=2",
		"stream": "stream:" + socket, "dgram": "dgram:" + filepath.Join(sw.Dir, "dgram.sock"),
		"fast-visitor": "veth:fast-visitor",
		"nowhere":      "vxlan:127.0.0.2:4791,local=127.0.0.1:4790",
	}
	for name, spec := range specs {
		sw.CLI("port", "add", spec+",name="+name)
	}
	vm, err := net.Dial("unix", socket)
	must.Succeed(r.t, err)
	defer func() { _ = vm.Close() }()

	must.Succeed(r.t, sw.Client.Capture(context.Background(), "", func(io.Reader) error { // Which is never read.
		for i, visitor := range []*bintest.Guest{r.visitor, r.fastVisitor} {
			visitor.MAC[1] = 0x50 + byte(i)
			binary.BigEndian.PutUint32(visitor.MAC[2:], uint32(round))
			visitor.Take(sw.NS)
			visitor.Reach("10.0.0.1")
			visitor.Reach("10.0.0.2")
		}
		return nil
	}))
	must.Eventually(r.t, "the kernel to forward for the visitor", func() bool {
		r.fastVisitor.Reach("10.0.0.11")
		return sw.Port("fast-visitor").KernelRxFrames > 0
	})

	for name := range specs {
		sw.CLI("port", "del", name)
	}
	sw.NS.Delete("cable")
}

func (r *ring) cutAndHeal(round int) {
	cable := r.Underlays[round%len(r.Underlays)]
	r.survive(cable.Cut, cable.Heal)
}

func (r *ring) killAndRestart() {
	victim := r.Switches[3]
	r.survive(victim.Kill, victim.Restart)
	r.a.Reach("10.0.0.4")
}

// survive checks that the guests reach each other while the ring is broken.
func (r *ring) survive(damage, mend func()) {
	damage()
	r.waitForLoss()
	r.a.Reach("10.0.0.2")
	mend()
	r.settle()
}

func (r *ring) waitForLoss() {
	sw := r.Switches[0]
	must.Eventually(r.t, "a link to be missed", func() bool {
		return len(bintest.Ask(sw, sw.Client.Topology).Edges) < len(r.Underlays)
	})
}

// reload adds a port, changes it, is refused a file, and removes the port. On the way it
// turns the kernel path off and on.
func (r *ring) reload(round int) {
	for _, step := range []struct {
		more   string
		status int
	}{
		{"port = ['tap:extra']\nfastpath = 'off'", 0},
		{fmt.Sprintf("port = ['tap:extra,vlan=%d,mtu=1400,addr=192.0.2.1/24']", 2+round%4000), 0},
		{"port = ['tap:extra,mtu=1300', 'tap:other,persist=on', 'iface:absent']", 1},
		{"", 0},
	} {
		r.configure(step.more)
		for _, sw := range r.survivors() {
			if result := bintest.Finish(r.t, sw.Command("reload")); result.Status != step.status {
				r.t.Fatalf("%s reloads %q: %v", sw.Name, step.more, result)
			}
		}
	}
}
