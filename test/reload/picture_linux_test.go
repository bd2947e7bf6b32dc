package reload

import (
	"context"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// picture is a line for each port, device, socket and file of a host.
type picture []string

// likeness says how much two pictures must share.
type likeness bool

const (
	// alike leaves out what differs between two starts with one file.
	alike likeness = false
	// identical also tells a device or a socket from one that was made anew.
	identical likeness = true
)

// derived matches what the switch's own devices have from their host.
var derived = regexp.MustCompile(`\brb([0-9a-f]{12}|turn[0-9a-f]{8})\b|switch=\S+|net:\[\d+\]`)

func (h *host) picture(l likeness) picture {
	p := slices.Concat(devices("host", h.Namespace, l), devices("box", h.box, l), h.files(l))
	if h.sw != nil && h.sw.Running() {
		p = slices.Concat(p, h.portLines(), h.sockets(l))
	}
	for i := range p {
		if l == alike {
			p[i] = derived.ReplaceAllString(p[i], "*")
		}
	}
	slices.Sort(p)
	return p
}

// diff returns nil if the pictures are equal.
func (p picture) diff(want picture) error {
	if slices.Equal(p, want) {
		return nil
	}
	count := map[string]int{}
	for _, line := range p {
		count[line]++
	}
	for _, line := range want {
		count[line]--
	}
	var lines []string
	for line, n := range count {
		if n != 0 {
			lines = append(lines, fmt.Sprintf("%+d %s", n, line))
		}
	}
	slices.Sort(lines)
	return fmt.Errorf("the host differs from what is wanted:\n%s", strings.Join(lines, "\n"))
}

func (h *host) ports() []vswitch.PortStatus { return must.Get(h.client.Ports(context.Background())) }

func (h *host) portLines() (lines []string) {
	for _, p := range h.ports() {
		if p.State == vswitch.PortStandby { // It is still listening for other switches.
			p.State = vswitch.PortUp
		}
		line := fmt.Sprintf("port %s %s %s mtu=%d offload=%v %s", p.Name, p.Spec, p.State, p.MTU, p.Offload, p.Detail)
		lines = append(lines, strings.ReplaceAll(line, h.dir, "."))
	}
	return lines
}

func devices(where string, ns *nstest.Namespace, l likeness) (lines []string) {
	for _, link := range must.Get(ns.Netlink.LinkList()) {
		a := link.Attrs()
		if strings.HasPrefix(a.Name, "rbturn") { // The kernel path makes it in its own time, under any name.
			continue
		}
		line := fmt.Sprintf("%s device %s mtu=%d up=%v promiscuity=%d alias=%q %v", where, a.Name, a.MTU, a.Flags&net.FlagUp != 0, a.Promisc, a.Alias, addrsOf(ns, a.Name))
		tap, isTAP := link.(*netlink.Tuntap)
		if isTAP {
			line += fmt.Sprintf(" persist=%v", !tap.NonPersist)
		}
		if l == identical {
			line += fmt.Sprintf(" index=%d mac=%v", a.Index, a.HardwareAddr)
			if isTAP {
				line += fmt.Sprintf(" flags=%#x owner=%d", tap.Flags, tap.Owner)
			}
		}
		lines = append(lines, line)
	}
	return lines
}

// addrsOf leaves out the link-local addresses that the kernel makes.
func addrsOf(ns *nstest.Namespace, dev string) (addrs []string) {
	all, _ := ns.Netlink.AddrList(ns.Link(dev), netlink.FAMILY_ALL) // If one changes meanwhile, the caller looks again.
	for _, addr := range all {
		if !addr.IP.IsLinkLocalUnicast() {
			addrs = append(addrs, addr.IPNet.String())
		}
	}
	slices.Sort(addrs)
	return addrs
}

func (h *host) files(l likeness) (lines []string) {
	for _, entry := range must.Get(os.ReadDir(h.dir)) {
		var file unix.Stat_t
		if name := entry.Name(); entry.Type() == os.ModeSocket && name != "control" && unix.Lstat(h.path(name), &file) == nil {
			if l == identical {
				name += fmt.Sprint(" inode=", file.Ino)
			}
			lines = append(lines, "file "+name)
		}
	}
	return lines
}

// sockets borrows the switch's descriptors, to read their options.
func (h *host) sockets(l likeness) (lines []string) {
	process := must.Get(unix.PidfdOpen(h.sw.PID(), 0))
	defer func() { _ = unix.Close(process) }()
	for _, entry := range must.Get(os.ReadDir(fmt.Sprintf("/proc/%d/fd", h.sw.PID()))) {
		fd, err := unix.PidfdGetfd(process, must.Get(strconv.Atoi(entry.Name())), 0)
		if err != nil {
			continue // It has been closed.
		}
		var file unix.Stat_t
		if line := h.describeSocket(fd); line != "" && unix.Fstat(fd, &file) == nil {
			if l == identical {
				line += fmt.Sprint(" inode=", file.Ino)
			}
			lines = append(lines, line)
		}
		_ = unix.Close(fd)
	}
	return lines
}

func (h *host) describeSocket(fd int) string {
	option := func(level, name int) int {
		value, _ := unix.GetsockoptInt(fd, level, name)
		return value
	}
	udp := func(ip net.IP, port int) string {
		const firstEphemeral = 32768
		return fmt.Sprintf("socket udp %v %d discover=%d reuseaddr=%d", ip, min(port, firstEphemeral),
			option(unix.SOL_IP, unix.IP_MTU_DISCOVER), option(unix.SOL_SOCKET, unix.SO_REUSEADDR))
	}
	switch addr, _ := unix.Getsockname(fd); addr := addr.(type) {
	case *unix.SockaddrInet4:
		return udp(addr.Addr[:], addr.Port)
	case *unix.SockaddrInet6:
		return udp(addr.Addr[:], addr.Port)
	case *unix.SockaddrLinklayer:
		return "socket packet"
	case *unix.SockaddrUnix:
		if name, ok := strings.CutPrefix(addr.Name, h.dir); ok && name != "/control" {
			return fmt.Sprintf("socket unix %s type=%d", name, option(unix.SOL_SOCKET, unix.SO_TYPE))
		}
	}
	return ""
}

// unsettled knows that a TAP which nobody holds is yet to lose its carrier.
var unsettled = regexp.MustCompile(`resolving|iface:theirs\S* up `)

// settledPicture waits for what follows a start by itself: names, carriers and routes.
func (h *host) settledPicture() (p picture) {
	h.t.Helper()
	must.Eventually(h.t, "the host to settle", func() bool {
		before := p
		p = h.picture(identical)
		return slices.Equal(p, before) && !slices.ContainsFunc(p, unsettled.MatchString)
	})
	return p
}

func (h *host) mustBecome(want picture, what string) {
	h.t.Helper()
	must.EventuallySucceed(h.t, what, func() error { return h.picture(identical).diff(want) })
}
