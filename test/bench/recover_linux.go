package main

import (
	"encoding/binary"
	"errors"
	"net"
	"os/exec"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill/isis"
)

// pulse sends a datagram each millisecond from the first guest to the second,
// which sends it back.
type pulse struct {
	n     *network
	start time.Time

	mu     sync.Mutex
	echoes []echo
}

// echo has the times of one datagram, since the pulse's start.
type echo struct{ sent, returned time.Duration }

func (n *network) startPulse() *pulse {
	a, b := n.ends()
	near, far := n.udpSocket(a, b), n.udpSocket(b, a)
	p := &pulse{n: n, start: time.Now()}
	go func() {
		for range must.Patience / time.Millisecond {
			_, err := near.WriteTo(binary.BigEndian.AppendUint64(nil, uint64(p.now())), far.LocalAddr())
			if errors.Is(err, net.ErrClosed) {
				return
			}
			time.Sleep(time.Millisecond)
		}
	}()
	go receive(far, func(data []byte) { _, _ = far.WriteTo(data, near.LocalAddr()) })
	go receive(near, func(data []byte) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.echoes = append(p.echoes, echo{time.Duration(binary.BigEndian.Uint64(data)), p.now()})
	})
	return p
}

// udpSocket also tells the guest its peer's MAC address for good, or the second
// between its queries would be measured.
func (n *network) udpSocket(m, peer member) (conn *net.UDPConn) {
	n.must(m.Netlink.NeighSet(&netlink.Neigh{
		LinkIndex: m.Link(m.Dev).Attrs().Index, IP: net.ParseIP(peer.ip4), HardwareAddr: peer.MAC[:], State: netlink.NUD_PERMANENT,
	}))
	var err error
	m.Do(func() { conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(m.ip4)}) })
	n.must(err)
	n.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func receive(conn *net.UDPConn, f func(data []byte)) {
	data := make([]byte, 8)
	for {
		if _, err := conn.Read(data); err != nil {
			return
		}
		f(data)
	}
}

func (p *pulse) now() time.Duration { return time.Since(p.start) }

// firstAfter waits for the echo of a datagram sent after some time, and returns
// it with those before it.
func (p *pulse) firstAfter(sent time.Duration) (echoes []echo) {
	must.Eventually(p.n.t, "traffic to pass", func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		echoes = p.echoes[:1+slices.IndexFunc(p.echoes, func(e echo) bool { return e.sent > sent })]
		return len(echoes) > 0
	})
	return echoes
}

// millisecondsToPass returns the time from the start of f until traffic passes.
func (p *pulse) millisecondsToPass(f func()) float64 {
	start := p.now()
	f()
	echoes := p.firstAfter(start)
	return 1e3 * (echoes[len(echoes)-1].returned - start).Seconds()
}

// cut drops every packet as it leaves, with no error and no loss of carrier. A firewall
// at the far end would come too late, after the kernel path.
func (n *network) cut(u *bintest.Underlay) {
	for _, end := range []bintest.End{u.A, u.B} {
		attrs := netlink.QdiscAttrs{LinkIndex: end.NS.Link(end.Dev).Attrs().Index, Parent: netlink.HANDLE_ROOT}
		n.must(end.NS.Netlink.QdiscReplace(&netlink.GenericQdisc{QdiscAttrs: attrs, QdiscType: "blackhole"}))
	}
}

// healMilliseconds cuts a ring's last cable, which joins the guests' switches,
// and returns the longest silence.
func healMilliseconds(n *network) float64 {
	for _, sw := range n.switches {
		must.Eventually(n.t, "BFD", func() bool {
			return !slices.ContainsFunc(bintest.Ask(sw, sw.Client.Neighbors), func(n isis.Neighbor) bool { return n.BFD != "up" })
		})
	}
	time.Sleep(settleTime)
	p := n.startPulse()
	p.firstAfter(0)
	n.cut(n.underlays[len(n.underlays)-1])
	echoes := p.firstAfter(p.now())
	var longest time.Duration
	for i := 1; i < len(echoes); i++ {
		longest = max(longest, echoes[i].returned-echoes[i-1].returned)
	}
	return 1e3 * longest.Seconds()
}

func rejoinMilliseconds(n *network) float64 {
	time.Sleep(settleTime)
	p := n.startPulse()
	p.firstAfter(0)
	n.switches[1].Kill()
	return p.millisecondsToPass(n.switches[1].Restart)
}

// startMilliseconds replaces the switches by ones that have never met.
func startMilliseconds(n *network) float64 {
	n.stopSwitches()
	return n.startPulse().millisecondsToPass(n.startSwitches)
}

// flaps counts the adjacencies lost while TCP both ways and small frames
// saturate a tunnel, for fifteen times the usual length.
func flaps(n *network) float64 {
	a, b := n.ends()
	length := 15 * n.length
	lost := func() (sum uint64) {
		for _, sw := range n.switches {
			sum += sw.Counter("isis_adjacencies_down")
		}
		return sum
	}
	before := lost()
	var clients []*bintest.Process
	for _, client := range []*exec.Cmd{
		n.iperf(a, b, iperfPort, length+must.Patience, "--bidir", "--parallel", "4"),
		n.iperf(a, b, iperfPort+1, length+must.Patience, smallFlood...),
	} {
		clients = append(clients, bintest.Background(n.t, "iperf3", client))
	}
	n.timed(func() { time.Sleep(length) })
	if slices.ContainsFunc(clients, func(p *bintest.Process) bool { return !p.Running() }) {
		n.t.Fatalf("the load ended early")
	}
	return float64(lost() - before)
}
