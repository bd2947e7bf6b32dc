package vm

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

var guests = []guest{
	{"stream", "stream/stream", "52:54:00:00:00:01", "10.0.0.101"},
	{"tap", "tap", "52:54:00:00:00:02", "10.0.0.102"},
	{"dgram", "dgram/dgram", "52:54:00:00:00:03", "10.0.0.103"},
	{"connect", "stream/1", "52:54:00:00:00:04", "10.0.0.104"},
}

// site is two hypervisors, a VM of each kind, and a server with dnsmasq.
type site struct {
	t           *testing.T
	underlay    *bintest.Underlay
	left, right *hypervisor
	server      *bintest.Guest
	vms         map[string]*vm
}

// TestGuests is one story, because booting is most of its cost.
func TestGuests(t *testing.T) {
	t.Parallel()
	need.Root(t)
	need.Tools(t, "qemu-system-x86_64", "dnsmasq", "ip", "nft")
	bintest.UseKernelPath(t)
	s := boot(t)
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"data crosses between all kinds", s.exchangeData},
		{"a TAP keeps its offloads", s.checkOffloads},
		{"the kernel forwards for a TAP, each frame once", s.checkKernelPath},
		{"the host doesn't hear a TAP", s.checkHostIsDeaf},
		{"a stopped VM stalls nobody", s.stopOne},
		{"TCP survives migration", s.migrateAll},
		{"silent VMs are back after the switches restart", s.restartSwitches},
		{"a VM is back after it restarts", s.restartVM},
	} {
		t.Log(step.name)
		step.run()
	}
}

func boot(t *testing.T) *site {
	image, u := buildImage(t), bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
	s := &site{
		t: t, underlay: u, vms: map[string]*vm{},
		left: startHypervisor(t, u.A.NS, "left", u.B.Spec(), image), right: startHypervisor(t, u.B.NS, "right", u.A.Spec(), image),
	}
	s.server = s.left.Guest("server", "10.0.0.1/24")
	args := []string{"--no-daemon", "--conf-file=/dev/null", "--port=0", "--no-ping", "--dhcp-range=10.0.0.0,static",
		"--dhcp-leasefile=" + filepath.Join(t.TempDir(), "leases")}
	for _, g := range guests {
		args = append(args, "--dhcp-host="+g.mac+","+g.ip)
	}
	bintest.Background(t, "dnsmasq", s.server.Command("dnsmasq", args...))
	for i, g := range guests {
		s.vms[g.kind] = []*hypervisor{s.left, s.right}[i%2].launch(g)
	}
	for _, v := range s.vms {
		v.awaitBoot()
		v.run("ip addr show eth0 | grep %s/24", v.ip)
	}
	return s
}

func (s *site) exchangeData() {
	for i, g := range guests {
		client, server := s.vms[g.kind], s.vms[guests[(i+1)%len(guests)].kind]
		if got, want := client.run("wget -qO- http://%s/data | md5sum", server.ip), server.run("md5sum </www/data"); got != want {
			s.t.Errorf("from %s to %s: got %s, want %s", server.kind, client.kind, got, want)
		}
	}
}

// checkOffloads looks for frames larger than the MTU, from the VM and to it.
func (s *site) checkOffloads() {
	v := s.vms["tap"]
	exceedsMTU := func(bytes, frames uint64) bool { return bytes > 1514*frames }
	before := v.on.Port(v.port)
	s.server.Run("busybox", "wget", "-qO/dev/null", "http://"+v.ip+"/data")
	if after := v.on.Port(v.port); !exceedsMTU(after.RxBytes-before.RxBytes, after.RxFrames-before.RxFrames) {
		s.t.Errorf("the guest's frames were cut: %+v, then %+v", before, after)
	}

	received := func(what string) uint64 {
		n, err := strconv.ParseUint(v.run("cat /sys/class/net/eth0/statistics/rx_%s", what), 10, 64)
		must.Succeed(s.t, err)
		return n
	}
	size, frames := received("bytes"), received("packets")
	s.server.Run("sh", "-c", "head -c 1000000 /dev/zero | busybox nc "+v.ip+" 9")
	if size, frames = received("bytes")-size, received("packets")-frames; size < 1000000 || !exceedsMTU(size, frames) {
		s.t.Errorf("the guest got %d bytes in %d frames", size, frames)
	}
}

// checkKernelPath has the guest ping through the tunnel, in frames that the kernel takes and
// in frames that are too long for it.
func (s *site) checkKernelPath() {
	const pings = 50
	v := s.vms["tap"]
	for _, c := range []struct{ size, mtu, inKernel int }{{56, 1600, pings}, {1472, 1500, 0}} {
		for _, e := range []bintest.End{s.underlay.A, s.underlay.B} {
			e.NS.SetMTU(e.Dev, c.mtu)
			defer e.NS.SetMTU(e.Dev, 1600)
		}
		must.EventuallySucceed(s.t, fmt.Sprint("the kernel to forward ", c.inKernel, " pings"), func() error {
			before := v.on.Port(v.port)
			out := v.run("ping -q -A -c%d -w20 -s%d 10.0.0.1", pings, c.size)
			after := v.on.Port(v.port)
			in, back := after.KernelRxFrames-before.KernelRxFrames, after.KernelTxFrames-before.KernelTxFrames
			if strings.Contains(out, "duplicates") {
				s.t.Fatal(out)
			}
			if !strings.Contains(out, " 0% packet loss") || int(in) != c.inKernel || int(back) != c.inKernel {
				return fmt.Errorf("it forwarded %d requests and %d replies: %s", in, back, out)
			}
			return nil
		})
	}
}

// checkHostIsDeaf shows that it takes tap.sh's filter.
func (s *site) checkHostIsDeaf() {
	v := s.vms["tap"]
	const probe = "arping -D -c1 -w1 -I eth0 %s; echo answered=$?"
	if out := v.run(probe, s.underlay.B.IP4); !strings.HasSuffix(out, "answered=0") {
		s.t.Errorf("the guest reaches its host: %s", out)
	}
	v.on.NS.Run("nft", "delete table netdev rbridge")
	must.Eventually(s.t, "the host to answer without the filter", func() bool {
		return strings.HasSuffix(v.run(probe, s.underlay.B.IP4), "answered=1")
	})
}

func (s *site) stopOne() {
	for _, kinds := range [][2]string{{"stream", "dgram"}, {"dgram", "stream"}} {
		stopped, other := s.vms[kinds[0]], s.vms[kinds[1]]
		s.server.Reach(stopped.ip)
		stopped.Signal(syscall.SIGSTOP)
		flood := s.dial("udp", stopped.ip+":9")
		must.Eventually(s.t, "the stopped VM's queue to fill", func() bool {
			for range 100 {
				_, _ = flood.Write(make([]byte, 1400)) // What counts is what the switch drops.
			}
			return stopped.on.Port(stopped.port).Drops["drop_queue_full"] > 0
		})
		s.echo(s.dial("tcp", other.ip+":7"))
		stopped.Signal(syscall.SIGCONT)
		s.echo(s.dial("tcp", stopped.ip+":7"))
	}
}

func (s *site) migrateAll() {
	for _, g := range guests {
		old, to := s.vms[g.kind], s.left
		if old.on == to {
			to = s.right
		}
		conn := s.dial("tcp", g.ip+":7")
		s.echo(conn)
		s.vms[g.kind] = old.migrate(to)
		s.echo(conn) // The old port is still up, so the switches must notice the move.
		old.Kill()
		must.Eventually(s.t, "the old port of "+g.kind+" to go", func() bool { return !old.on.hasPort(g.port) })
		s.echo(conn)
	}
}

func (s *site) restartSwitches() {
	s.vms["connect"].Kill() // Whether it comes back depends on QEMU's version.
	delete(s.vms, "connect")
	for _, v := range s.vms {
		v.tell("stop")
	}
	s.left.Restart()
	s.right.Restart()
	for _, v := range s.vms {
		must.Eventually(s.t, "the port "+v.port, func() bool { return v.on.hasPort(v.port) })
		v.tell("cont")
		s.server.Reach(v.ip)
	}
}

func (s *site) restartVM() {
	var restarted []*vm
	for _, kind := range []string{"stream", "dgram"} {
		old := s.vms[kind]
		old.Kill()
		restarted = append(restarted, old.on.launch(old.guest))
	}
	for _, v := range restarted {
		v.awaitBoot()
		s.server.Reach(v.ip)
	}
}

func (s *site) dial(network, address string) (conn net.Conn) {
	var err error
	s.server.Do(func() { conn, err = net.DialTimeout(network, address, must.Patience) })
	must.Succeed(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (s *site) echo(conn net.Conn) {
	s.t.Helper()
	sent, got := bytes.Repeat([]byte(rand.Text()), 1000), new(bytes.Buffer)
	must.Succeed(s.t, conn.SetDeadline(time.Now().Add(must.Patience)))
	_, err := conn.Write(sent)
	must.Succeed(s.t, err)
	_, err = io.CopyN(got, conn, int64(len(sent)))
	must.Succeed(s.t, err)
	if !bytes.Equal(got.Bytes(), sent) {
		s.t.Errorf("the echo from %v differs", conn.RemoteAddr())
	}
}
