package veth

import (
	"cmp"
	"encoding/binary"
	"errors"
	"net"
	"os"
	"path/filepath"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// This file keeps the host's own stack and the guest apart. All of it outlasts the
// switch, and none of it needs the bpf system call.

const (
	// mtuWithoutIPv6 is that of a new end, so that IPv6 joins no group there before seal.
	mtuWithoutIPv6 = 1279
	// largestMTU leaves the limit to the guest's end.
	largestMTU = 65535
)

// seal may be repeated. It must be called in the namespace of the switch's end.
func seal(end netlink.Link) error {
	if err := cmp.Or(netlink.LinkSetARPOff(end), netlink.LinkSetMulticastOff(end), netlink.LinkSetMTU(end, largestMTU)); err != nil {
		return err
	}
	// These are a second line, for when someone removes the filters. They fail without
	// IPv6, or where /proc/sys is read-only.
	const noLinkLocal = 1 // IN6_ADDR_GEN_MODE_NONE
	_ = netlink.LinkSetIP6AddrGenMode(end, noLinkLocal)
	for _, v := range [][3]string{
		{"ipv6", "disable_ipv6", "1"}, {"ipv6", "accept_ra", "0"},
		{"ipv4", "arp_ignore", "8"}, {"ipv4", "rp_filter", "1"}, {"ipv4", "forwarding", "0"},
	} {
		_ = os.WriteFile(filepath.Join("/proc/sys/net", v[0], "conf", end.Attrs().Name, v[1]), []byte(v[2]), 0)
	}
	return addFilters(end, dropByU32, dropByClassicBPF)
}

// dropRule says which frames to drop at one of a device's hooks.
type dropRule struct {
	hook   uint32
	source net.HardwareAddr // Nil for any.
}

// dropper is one way to drop: it gives the kind of a tc filter, and its options.
type dropper func(rule dropRule, options *nl.RtAttr) (kind string)

// addFilters drops all that comes in, which packet sockets and the kernel path have seen
// by then, and all that the host sends in its own name. It takes the first way that works.
func addFilters(end netlink.Link, ways ...dropper) error {
	index := end.Attrs().Index
	hooks := &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}}
	if err := netlink.QdiscAdd(hooks); err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	for _, rule := range []dropRule{{netlink.HANDLE_MIN_INGRESS, nil}, {netlink.HANDLE_MIN_EGRESS, end.Attrs().HardwareAddr}} {
		if hasFilter(end, rule.hook) {
			continue
		}
		var err error
		for _, way := range ways {
			if err = addFilter(index, rule, way); err == nil {
				break
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// filterPriority comes after the filters that others add without giving one, so those still see the frames.
const filterPriority = 0xfb00

func filterRequest(kind, flags, index int, hook uint32) *nl.NetlinkRequest {
	everyProtocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	request := nl.NewNetlinkRequest(kind, flags)
	request.AddData(&nl.TcMsg{Ifindex: int32(index), Parent: hook, Info: netlink.MakeHandle(filterPriority, everyProtocol)})
	return request
}

// hasFilter reports whether an earlier run has added the filter. The kernel lists the
// priority itself, and then what it holds.
func hasFilter(end netlink.Link, hook uint32) bool {
	found, _ := filterRequest(unix.RTM_GETTFILTER, unix.NLM_F_DUMP, end.Attrs().Index, hook).Execute(unix.NETLINK_ROUTE, unix.RTM_NEWTFILTER)
	return len(found) > 1
}

func addFilter(index int, rule dropRule, way dropper) error {
	request := filterRequest(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_EXCL|unix.NLM_F_ACK, index, rule.hook)
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated(way(rule, options))))
	request.AddData(options)
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	if err != nil { // A u32 that has failed can leave its empty table.
		_, _ = filterRequest(unix.RTM_DELTFILTER, unix.NLM_F_ACK, index, rule.hook).Execute(unix.NETLINK_ROUTE, 0)
	}
	return err
}

// dropByU32 leaves nothing that is listed as a program. Small kernels lack the plain
// action for a drop, so it mirrors to a block without devices, and drops the original.
// That needs Linux 6.8.
func dropByU32(rule dropRule, options *nl.RtAttr) string {
	selector := nl.TcU32Sel{Flags: nl.TC_U32_TERMINAL, Keys: []nl.TcU32Key{{}}}
	if mac := rule.source; mac != nil {
		word := binary.NativeEndian.Uint32
		selector.Keys = []nl.TcU32Key{ // Offsets count from the end of the Ethernet header.
			{Off: -8, Val: word(mac[:4]), Mask: ^uint32(0)},
			{Off: -4, Val: word([]byte{mac[4], mac[5], 0, 0}), Mask: word([]byte{0xff, 0xff, 0, 0})},
		}
	}
	selector.Nkeys = uint8(len(selector.Keys))
	options.AddRtAttr(nl.TCA_U32_SEL, selector.Serialize())

	const attributeBlock, emptyBlock = 4, 0x72627267 // TCA_MIRRED_BLOCKID, and "rbrg".
	mirror := nl.TcMirred{TcGen: nl.TcGen{Action: int32(netlink.TC_ACT_SHOT)}, Eaction: int32(netlink.TCA_EGRESS_MIRROR)}
	action := options.AddRtAttr(nl.TCA_U32_ACT, nil).AddRtAttr(1, nil)
	action.AddRtAttr(nl.TCA_ACT_KIND, nl.ZeroTerminated("mirred"))
	settings := action.AddRtAttr(nl.TCA_ACT_OPTIONS, nil)
	settings.AddRtAttr(nl.TCA_MIRRED_PARMS, mirror.Serialize())
	settings.AddRtAttr(attributeBlock, nl.Uint32Attr(emptyBlock))
	return "u32"
}

// dropByClassicBPF works on any kernel that has the hooks.
func dropByClassicBPF(rule dropRule, options *nl.RtAttr) string {
	const load, equals, verdict = unix.BPF_LD | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, unix.BPF_RET | unix.BPF_K
	const sourceAt, goOn = 6, ^uint32(0) // TC_ACT_UNSPEC
	var program []unix.SockFilter
	if mac := rule.source; mac != nil {
		program = []unix.SockFilter{
			{Code: load | unix.BPF_W, K: sourceAt},
			{Code: equals, K: binary.BigEndian.Uint32(mac), Jf: 2},
			{Code: load | unix.BPF_H, K: sourceAt + 4},
			{Code: equals, K: uint32(binary.BigEndian.Uint16(mac[4:])), Jt: 1},
			{Code: verdict, K: goOn},
		}
	}
	program = append(program, unix.SockFilter{Code: verdict, K: uint32(netlink.TC_ACT_SHOT)})
	code, _ := binary.Append(nil, binary.NativeEndian, program) // Its size is fixed.
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(program))))
	options.AddRtAttr(nl.TCA_BPF_OPS, code)
	options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT))
	return "bpf"
}
