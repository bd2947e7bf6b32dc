package campustest

import (
	"encoding/binary"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// site runs a switch whose ports are QEMU sockets, which need no root.
type site struct {
	*vswitch.Switch
	t   *testing.T
	dir string
}

func newSite(t *testing.T, specs ...string) *site {
	s := &site{t: t, dir: bintest.ShortDir(t)}
	s.start(specs...)
	return s
}

func (s *site) spec(text string) config.Port {
	p := must.Get(config.ParsePort(text))
	must.Succeed(s.t, p.Rebase(s.dir))
	return p
}

func (s *site) config(specs ...string) config.Config {
	cfg := config.Config{Name: "rb1", State: filepath.Join(s.dir, "state")}
	for _, text := range specs {
		cfg.Ports = append(cfg.Ports, s.spec(text))
	}
	return cfg
}

func (s *site) start(specs ...string) {
	sw := must.Get(vswitch.New(s.config(specs...), nil))
	s.Switch = sw
	s.t.Cleanup(func() { _ = sw.Close() })
}

func (s *site) ports() string {
	var all []string
	for _, p := range s.Ports() {
		all = append(all, p.Name+"="+string(p.State))
	}
	return strings.Join(all, " ")
}

func (s *site) want(ports string) {
	s.t.Helper()
	must.Eventually(s.t, "the ports "+ports, func() bool { return s.ports() == ports })
}

// vm speaks QEMU's stream framing.
type vm struct {
	net.Conn
	mac ether.MAC
}

func (s *site) vm(socket string, n int) vm {
	conn := must.Get(net.Dial("unix", filepath.Join(s.dir, socket)))
	s.t.Cleanup(func() { _ = conn.Close() })
	must.Succeed(s.t, conn.SetDeadline(time.Now().Add(must.Patience)))
	return vm{conn, stationMAC(n)}
}

// tell sends a number to another VM, and returns the next that the other gets.
func (v vm) tell(to vm, n uint32) uint32 {
	h := ether.Header{Dst: to.mac, Src: v.mac, Type: 0x88b5}
	frame := binary.BigEndian.AppendUint32(h.Append(nil), n)
	must.Get(v.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(frame))), frame...)))
	for {
		must.Get(io.ReadFull(to, frame[:4]))
		got := make([]byte, binary.BigEndian.Uint32(frame))
		if must.Get(io.ReadFull(to, got)); ether.Frame(got).Type() == h.Type {
			return binary.BigEndian.Uint32(got[ether.HeaderLen:])
		}
	}
}

func TestReloadLosesNoFrameOfUnchangedPorts(t *testing.T) {
	s := newSite(t, "stream:a", "stream:b")
	a, b := s.vm("a", 1), s.vm("b", 2)
	s.want("a=listening a/1=up b=listening b/1=up")
	var reloads sync.WaitGroup
	done := make(chan struct{})
	reloads.Go(func() {
		defer close(done)
		for _, extra := range slices.Repeat([]string{"stream:c", "dgram:c", "stream:d,vlan=5"}, 10) {
			if err := s.Reload(s.config("stream:a", "stream:b", extra)); err != nil {
				t.Error(err)
			}
		}
	})
	defer reloads.Wait()
	for n := uint32(0); ; n++ {
		if got := a.tell(b, n); got != n {
			t.Fatalf("frame %d came in place of %d", got, n)
		}
		select {
		case <-done:
			s.want("a=listening a/1=up b=listening b/1=up d=listening")
			return
		default:
		}
	}
}

func TestReloadKeepsTheDeviceOfAChangedPort(t *testing.T) {
	s := newSite(t, "stream:a", "stream:b,vlan=2")
	a, b := s.vm("a", 1), s.vm("b", 2)
	s.want("a=listening a/1=up b=listening b/1=up")
	must.Succeed(s.t, s.Reload(s.config("stream:a,vlan=2,name=b", "stream:b,vlan=2,name=a")))
	s.want("a=listening a/1=up b=listening b/1=up")
	if a.tell(b, 7) != 7 || s.MACs()[0].Port != "b/1" || s.MACs()[0].Label != 2 {
		t.Errorf("the table is %+v", s.MACs())
	}
}

func TestBadReloadChangesNothing(t *testing.T) {
	s := newSite(t, "stream:a", "stream:b")
	a, b := s.vm("a", 1), s.vm("b", 2)
	const before = "a=listening a/1=up b=listening b/1=up"
	s.want(before)
	for want, spoil := range map[string]func(*config.Config){
		"nowhere":           func(c *config.Config) { c.Ports = append(c.Ports, s.spec("stream:state/nowhere/x")) },
		"restart":           func(c *config.Config) { c.Nickname = 7 },
		"no such file":      func(c *config.Config) { c.KeyFile = filepath.Join(s.dir, "keys") },
		"is out of range":   func(c *config.Config) { c.Trees = 99 },
		"two ports are nam": func(c *config.Config) { c.Ports = append(c.Ports, c.Ports[0]) },
	} {
		must.WriteFile(s.t, filepath.Join(s.dir, "state"), "")
		cfg := s.config("stream:a,vlan=9", "stream:c")
		spoil(&cfg)
		if err := s.Reload(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if _, err := os.Stat(filepath.Join(s.dir, "c")); err == nil || s.ports() != before || a.tell(b, 1) != 1 {
			t.Errorf("after %q the ports are %s", want, s.ports())
		}
	}
}

func TestPortsAddedAtRunTimeAreRemembered(t *testing.T) {
	s := newSite(t, "stream:a")
	for _, spec := range []string{"stream:b", "stream:c", "stream:d", "stream:sub/e"} {
		must.Succeed(s.t, os.MkdirAll(filepath.Join(s.dir, "sub"), 0o700))
		must.Succeed(s.t, s.AddPort(s.spec(spec)))
	}
	must.Succeed(s.t, s.RemovePort("c"))
	must.Succeed(s.t, s.Reload(s.config("stream:d")))
	s.want("b=listening d=listening e=listening")

	must.Succeed(s.t, s.Close())
	blocker := filepath.Join(s.dir, "sub", "e")
	must.WriteFile(s.t, blocker, "")
	s.start()
	s.want("b=listening e=missing")
	must.Succeed(s.t, os.Remove(blocker))
	s.want("b=listening e=listening")
}

func TestPortIsNotAddedIfItCannotBeRemembered(t *testing.T) {
	s := newSite(t)
	must.Succeed(s.t, os.Mkdir(filepath.Join(s.dir, "state"), 0o700))
	if err := s.AddPort(s.spec("stream:a")); err == nil || !strings.Contains(err.Error(), "state file") || s.ports() != "" {
		t.Errorf("got %v, and the ports %q", err, s.ports())
	}
}

func TestListenerOfAReloadHasItsLimits(t *testing.T) {
	s := newSite(t)
	cfg := s.config("stream:a,vlan=7")
	cfg.Limits.Peers = 1
	must.Succeed(s.t, s.Reload(cfg))
	s.vm("a", 1)
	s.vm("a", 2)
	must.Eventually(t, "a refusal", func() bool { return s.Counters()["drop_peer_limit"] > 0 || len(s.Ports()) == 3 })
	s.want("a=listening a/1=up")
	if got := s.Ports()[0].Labels; got != "vlan:7" {
		t.Errorf("the listener's labels are %q", got)
	}
}

func TestReloadGivesNewLimitsToListenersAndPeers(t *testing.T) {
	s := newSite(t, "stream:a")
	s.vm("a", 1)
	s.want("a=listening a/1=up")
	cfg := s.config("stream:a")
	cfg.Limits.Peers = 1
	must.Succeed(t, s.Reload(cfg))
	s.vm("a", 2)
	must.Eventually(t, "a refusal", func() bool { return s.Counters()["drop_peer_limit"] > 0 })

	cfg = s.config("stream:a", "stream:b")
	cfg.Limits.Ports = 2
	must.Succeed(t, s.Reload(cfg))
	s.want("a=listening b=listening")
}

func TestReloadLeavesAMigratingStationOnItsNewPort(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(1)
		sw := c.Switch("rb1")
		for range 2 {
			c.Access("rb1", "mac="+guestMAC.String())
			c.Settle()
		}
		want := sw.Ports()[1].Name
		for range 50 {
			if err := sw.Reload(sw.Config()); err != nil || placeOf(sw, guestMAC) != want {
				t.Fatalf("the station is at %q, want %q (%v)", placeOf(sw, guestMAC), want, err)
			}
		}
	})
}

func TestARefittedPortHasItsStationsWhenReloadReturns(t *testing.T) {
	s := newSite(t, "stream:a")
	s.vm("a", 1)
	s.want("a=listening a/1=up")
	mac := ether.MAC{2, 0, 0, 0, 9, 9}
	for i := range 20 {
		cfg := s.config([]string{"stream:a,trunk=5", "stream:a"}[i%2])
		cfg.Stations = []config.Station{{MAC: mac, Port: "a/1"}}
		must.Succeed(t, s.Reload(cfg))
		if entry := entryFor(s.Switch, mac); entry.Port != "a/1" {
			t.Fatalf("after reload %d the station is %v", i+1, entry)
		}
	}
}
