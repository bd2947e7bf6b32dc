package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// mustPingSoon pings ten times a second. Its limit is well under the 15 s for which
// Linux at least believes a wrong answer, and leaves room for a busy machine.
func mustPingSoon(t *testing.T, from *nstest.Namespace, ip string) {
	t.Helper()
	need.Tools(t, "ping")
	start := time.Now()
	if result := bintest.Finish(t, from.Command("ping", "-n", "-c1", "-i0.1", "-w10", ip)); result.Status != 0 {
		t.Fatalf("ping %s: %v", ip, result)
	}
	t.Logf("reached %s after %v", ip, time.Since(start).Round(time.Millisecond))
}

func TestAServiceAddressMovesUnannounced(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		ip4, ip6 := numbered(50)
		for _, ip := range []string{ip4, ip6} {
			for name, pause := range map[string]time.Duration{"just confirmed": 0, "long known": 2100 * time.Millisecond} {
				t.Run(ip+" "+name, func(t *testing.T) {
					t.Parallel()
					s := newSite(t)
					client := newHost(t, s.near, "client", 4)
					s.owner.Up(s.owner.Dev, withLength(ip))
					s.asker.Reach(ip)
					time.Sleep(pause)
					s.owner.drop(ip)
					s.neighbor.Up(s.neighbor.Dev, withLength(ip))
					mustPingSoon(t, client.Namespace, ip)
				})
			}
		}
	})
}

// The frames are those of a bond's ARP monitor.
func TestAStandbyLegHearsAnARPMonitor(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	gateway, _ := numbered(50)
	s.owner.Up(s.owner.Dev, withLength(gateway))
	s.neighbor.Reach(gateway)
	waitBinding(t, s.near, gateway, s.owner.MAC)
	active, standby := sniff(t, s.asker.Namespace, s.asker.Dev), sniff(t, s.neighbor.Namespace, s.neighbor.Dev)
	request := must.Hex(fmt.Sprintf("ffffffffffff %[1]x 0806 0001 0800 0604 0001 %[1]x 0a000001 000000000000 0a000032", s.asker.MAC[:]))
	reply := must.Hex(fmt.Sprintf("0604 0002 %x 0a000032", s.owner.MAC[:]))
	const polls = 6
	poll := func() {
		for range polls {
			_, err := active.socket.Write(request)
			must.Succeed(t, err)
			time.Sleep(250 * time.Millisecond)
		}
	}

	poll()
	must.Eventually(t, "the standby leg to hear the polls", func() bool { return standby.count(request) >= polls-2 })
	must.Eventually(t, "the answers", func() bool { return active.count(reply) >= polls })
	s.owner.drop(gateway)
	before := active.count(reply)
	poll()
	must.Eventually(t, "the standby leg to hear the polls", func() bool { return standby.count(request) >= 2*polls-2 })
	if late := active.count(reply) - before; late > 0 {
		t.Errorf("%d polls were answered for a gateway that had gone", late)
	}
	t.Logf("the standby leg heard %d of %d polls", standby.count(request), 2*polls)
}

func TestPrivateMacvlansTalkThroughARouter(t *testing.T) {
	bintest.BothWays(t, func(t *testing.T) {
		need.Tools(t, "ip")
		s := newSite(t)
		router := s.owner
		for name, value := range map[string]string{
			"ip_forward": "1", "conf/" + router.Dev + "/proxy_arp_pvlan": "1",
			"conf/all/send_redirects": "0", "conf/" + router.Dev + "/send_redirects": "0",
		} {
			router.Sysctl("net/ipv4/"+name, value)
		}
		var containers []*nstest.Namespace
		for n := 11; n <= 12; n++ {
			ns, dev := nstest.New(t), fmt.Sprint("mv", n)
			ip, _ := numbered(n)
			s.asker.Run("ip", "link", "add", dev, "link", s.asker.Dev, "type", "macvlan", "mode", "private")
			s.asker.Move(dev, ns)
			ns.Up(dev, withLength(ip))
			mustPingSoon(t, ns, router.ip4) // The switches now know it.
			containers = append(containers, ns)
		}
		mustPingSoon(t, containers[0], "10.0.0.12")
		mustPingSoon(t, containers[1], "10.0.0.11")
		time.Sleep(time.Second) // The router's claims are being verified.
		s.mustHaveNoDuplicates(t)
	})
}
