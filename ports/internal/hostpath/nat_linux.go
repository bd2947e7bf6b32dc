package hostpath

import (
	"errors"
	"io/fs"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// findNAT looks up a tunnel's flows in conntrack, if that has any entries. A query would
// make the kernel load it.
func (s *Scout) findNAT(e Ends, lanes []uint16) (found NAT, err error) {
	switch entries, err := sysctl("netfilter/nf_conntrack_count"); {
	case errors.Is(err, fs.ErrNotExist), err == nil && entries == 0:
		return Untracked, nil
	case err != nil:
		return Untracked, err
	}
	if s.conntrack == nil {
		if s.conntrack, err = dial(unix.NETLINK_NETFILTER); err != nil {
			return Untracked, err
		}
	}
	flows := [][2]netip.AddrPort{{e.Local, e.Remote}, {e.Remote, e.Local}}
	for _, port := range lanes { // A plain tunnel may send nothing from its listening port.
		flows = append(flows, [2]netip.AddrPort{netip.AddrPortFrom(e.Local.Addr(), port), e.Remote})
	}
	for _, flow := range flows {
		nat, err := s.track(flow[0], flow[1])
		if err != nil || nat == Translated {
			return nat, err
		}
		if flow[1] == e.Remote { // Only what this host sends shows that it isn't translated.
			found = max(found, nat)
		}
	}
	return found, nil
}

// track finds the entry that has a UDP flow as either of its directions.
func (s *Scout) track(from, to netip.AddrPort) (nat NAT, err error) {
	const headerLen, sourceOrDestinationNAT = 4, 1<<4 | 1<<5
	var source, destination uint16 = nl.CTA_IP_V4_SRC, nl.CTA_IP_V4_DST
	if to.Addr().Is6() {
		source, destination = nl.CTA_IP_V6_SRC, nl.CTA_IP_V6_DST
	}
	addrs := attributes{}.with(source, from.Addr().AsSlice()...).with(destination, to.Addr().AsSlice()...)
	udp := attributes{}.with(nl.CTA_PROTO_NUM, unix.IPPROTO_UDP).withPort(nl.CTA_PROTO_SRC_PORT, from.Port()).withPort(nl.CTA_PROTO_DST_PORT, to.Port())
	tuple := attributes{}.with(nl.CTA_TUPLE_IP|unix.NLA_F_NESTED, addrs...).with(nl.CTA_TUPLE_PROTO|unix.NLA_F_NESTED, udp...)
	request := attributes{familyOf(to.Addr()), unix.NFNETLINK_V0, 0, 0}.with(nl.CTA_TUPLE_ORIG|unix.NLA_F_NESTED, tuple...)

	err = s.conntrack.ask(unix.NFNL_SUBSYS_CTNETLINK<<8|nl.IPCTNL_MSG_CT_GET, 0, request, func(b []byte) bool {
		status := attributes(b[min(headerLen, len(b)):]).get(nl.CTA_STATUS)
		if nat = Untranslated; len(status) == 4 && be.Uint32(status)&sourceOrDestinationNAT != 0 {
			nat = Translated
		}
		return len(status) == 4
	})
	if errors.Is(err, unix.ENOENT) {
		return Untracked, nil
	}
	return nat, err
}
