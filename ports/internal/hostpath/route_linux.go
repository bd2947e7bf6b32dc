package hostpath

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Offsets in a struct rtmsg, and in a struct fib_rule_hdr.
const rtmFamily, rtmDstLen, rtmSrcLen, rtmTOS, rtmType = 0, 1, 2, 3, 7

// route is the kernel's answer for one datagram.
type route struct {
	kind            uint8 // RTN_UNICAST, say.
	index           int
	source, gateway netip.Addr
	encapsulates    bool
	otherVersion    bool // Of the gateway.
	mtu             int
	mtuLocked       bool
	hopLimit        uint8
}

func (r *route) decode(b []byte) bool {
	if len(b) < unix.SizeofRtMsg {
		return false
	}
	a := attributes(b[unix.SizeofRtMsg:])
	metrics := attributes(a.get(unix.RTA_METRICS))
	*r = route{
		kind: b[rtmType], index: int(a.number(unix.RTA_OIF)), source: a.addr(unix.RTA_PREFSRC), gateway: a.addr(unix.RTA_GATEWAY),
		encapsulates: a.get(unix.RTA_ENCAP) != nil || a.get(unix.RTA_ENCAP_TYPE) != nil, otherVersion: a.get(unix.RTA_VIA) != nil,
		mtu: int(metrics.number(unix.RTAX_MTU)), mtuLocked: metrics.number(unix.RTAX_LOCK)&(1<<unix.RTAX_MTU) != 0,
		hopLimit: uint8(metrics.number(unix.RTAX_HOPLIMIT)),
	}
	return true
}

// datagram is what sets one of a flow's apart, to a policy rule.
type datagram struct {
	port uint16
	dscp uint8
	mark uint32
}

var errNoRoute = errors.New("no route to the peer")

// lookUp asks with all that a rule can match, as a send does.
func (s *Scout) lookUp(f Flow, d datagram) (r route, err error) {
	from, to := f.Local.Addr(), f.Remote.Addr()
	header := make(attributes, unix.SizeofRtMsg, 128)
	header[rtmFamily], header[rtmDstLen], header[rtmSrcLen], header[rtmTOS] = familyOf(to), byte(to.BitLen()), byte(from.BitLen()), d.dscp<<2
	request := header.with(unix.RTA_DST, to.AsSlice()...).with(unix.RTA_IP_PROTO, unix.IPPROTO_UDP).
		withPort(unix.RTA_SPORT, d.port).withPort(unix.RTA_DPORT, f.Remote.Port()).
		withNumber(unix.RTA_UID, uint32(os.Geteuid())).withNumber(unix.RTA_MARK, d.mark).withNumber(unix.RTA_OIF, f.Scope)
	if from.IsValid() {
		request = request.with(unix.RTA_SRC, from.AsSlice()...)
	}
	err = s.routing.ask(unix.RTM_GETROUTE, 0, request, r.decode)
	switch errno, _ := errors.AsType[unix.Errno](err); {
	case err == nil:
		r.source = cmp.Or(from, r.source)
		return r, nil
	case errno == unix.ENETUNREACH, errno == unix.EHOSTUNREACH, errno == unix.ENETDOWN, errno == unix.ENODEV,
		errno == unix.EACCES, errno == unix.EINVAL: // The last two are prohibit and blackhole routes.
		return r, errNoRoute
	}
	return r, fmt.Errorf("can't ask for the route: %w", err)
}

// findRoute fills in all of w but NAT, or returns the obstacle.
func (s *Scout) findRoute(f Flow, w *Way) error {
	w.Remote = f.Remote
	r, err := s.lookUp(f, datagram{port: f.Local.Port(), dscp: f.DSCP})
	if err != nil {
		return err
	}
	w.Local, w.Index = netip.AddrPortFrom(r.source, f.Local.Port()), r.index
	exit, err := s.checkExit(r)
	switch {
	case err != nil:
		return err
	case !r.source.IsValid():
		return errors.New("the route has no source address")
	}
	for _, port := range f.Lanes {
		if other, err := s.lookUp(f, datagram{port: port, dscp: f.DSCP}); err != nil || other != r {
			return errors.New("the route depends on the source port")
		}
	}
	if err := s.checkRules(f, r); err != nil {
		return err
	}
	w.NextHop, w.MTU, w.MTULocked = cmp.Or(r.gateway, f.Remote.Addr()), min(cmp.Or(r.mtu, exit.mtu), exit.mtu), r.mtuLocked
	if w.HopLimit = r.hopLimit; w.HopLimit == 0 {
		w.HopLimit, err = defaultHopLimit(f.Remote.Addr(), exit.name)
	}
	return err
}

// checkExit returns a route's device, if a frame can simply be put there.
func (s *Scout) checkExit(r route) (device, error) {
	switch {
	case r.kind == unix.RTN_LOCAL:
		return device{}, errors.New("the peer is on this host")
	case r.kind != unix.RTN_UNICAST:
		return device{}, errors.New("the route isn't unicast")
	case r.encapsulates:
		return device{}, errors.New("the route has an encapsulation of its own")
	case r.otherVersion:
		return device{}, errors.New("the next hop has the other IP version")
	}
	var d device
	request := make(attributes, unix.SizeofIfInfomsg)
	native.PutUint32(request[ifiIndex:], uint32(r.index))
	const skipStatistics = 1 << 3
	if err := s.routing.ask(unix.RTM_GETLINK, 0, request.withNumber(unix.IFLA_EXT_MASK, skipStatistics), d.decode); err != nil {
		return d, fmt.Errorf("can't ask for the route's device: %w", err)
	}
	if !d.isEthernet {
		return d, fmt.Errorf("the route leads through %s, which isn't Ethernet", d.name)
	}
	return d, nil
}

// Offsets in a struct ifinfomsg. A struct ifaddrmsg has its index at the same.
const ifiType, ifiIndex = 2, 4

type device struct {
	name       string
	mtu        int
	isEthernet bool
}

func (d *device) decode(b []byte) bool {
	if len(b) < unix.SizeofIfInfomsg {
		return false
	}
	a := attributes(b[unix.SizeofIfInfomsg:])
	*d = device{unix.ByteSliceToString(a.get(unix.IFLA_IFNAME)), int(a.number(unix.IFLA_MTU)), native.Uint16(b[ifiType:]) == unix.ARPHRD_ETHER}
	return true
}

func defaultHopLimit(to netip.Addr, device string) (uint8, error) {
	name := "ipv4/ip_default_ttl"
	if to.Is6() {
		name = "ipv6/conf/" + device + "/hop_limit"
	}
	limit, err := sysctl(name)
	if err != nil {
		return 0, fmt.Errorf("can't read the hop limit: %w", err)
	}
	return uint8(limit), nil
}

// sysctl reads a number of the calling thread's network namespace.
func sysctl(name string) (int, error) {
	text, err := os.ReadFile("/proc/sys/net/" + name)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(string(text)))
}

var routingGroups = []int{
	unix.RTNLGRP_LINK, unix.RTNLGRP_NEXTHOP,
	unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV4_RULE,
	unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_IPV6_RULE,
}

func concernsAll(Ends) bool  { return true }
func concernsNone(Ends) bool { return false }

// routingConcerns judges an announcement. Those of devices and addresses count because
// IPv4 routes go with them unannounced.
func routingConcerns(m message) func(Ends) bool {
	const ifaPrefixLen = 1
	switch b := m.body; {
	case (m.kind == unix.RTM_NEWROUTE || m.kind == unix.RTM_DELROUTE) && len(b) >= unix.SizeofRtMsg:
		family, to := b[rtmFamily], netip.PrefixFrom(attributes(b[unix.SizeofRtMsg:]).addr(unix.RTA_DST), int(b[rtmDstLen]))
		return func(e Ends) bool {
			return familyOf(e.Remote.Addr()) == family && (!to.IsValid() || to.Contains(e.Remote.Addr()))
		}
	case (m.kind == unix.RTM_NEWLINK || m.kind == unix.RTM_DELLINK) && len(b) >= unix.SizeofIfInfomsg:
		index := int(native.Uint32(b[ifiIndex:]))
		return func(e Ends) bool { return e.Index == index }
	case m.kind == unix.RTM_NEWADDR: // Its routes are announced.
		return concernsNone
	case m.kind == unix.RTM_DELADDR && len(b) >= unix.SizeofIfAddrmsg:
		index, gone := int(native.Uint32(b[ifiIndex:])), attributes(b[unix.SizeofIfAddrmsg:]).addr(unix.IFA_ADDRESS)
		subnet := netip.PrefixFrom(gone, int(b[ifaPrefixLen]))
		return func(e Ends) bool { return e.Index == index || subnet.Contains(e.Local.Addr()) }
	}
	return concernsAll
}
