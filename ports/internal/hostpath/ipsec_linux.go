package hostpath

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"runtime"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// From linux/xfrm.h.
const (
	xfrmGetDefault = 0x28

	directionIn, directionOut = 0, 1 // The others are for forwarding, and for single sockets.
	actionAllow               = 0
	defaultBlock              = 1
)

var policyGroups = []int{nl.XFRMNLGRP_POLICY}

// policies are those that do more than let a packet pass.
type policies struct {
	list            []policy
	blocksByDefault bool
}

// policy is as much of one as tells which datagrams it can't apply to. Its mark, device
// and priority don't count: a doubt is as bad as a match.
type policy struct {
	// idle is true of one that only allows, or isn't for the host's own traffic on
	// ordinary devices.
	idle           bool
	inbound        bool
	from, to       netip.Prefix // Invalid for an unknown family.
	protocol       uint8
	port, portMask uint16 // Of the destination.
}

func (p *policy) decode(b []byte) bool {
	infoLen := 168 // Of a struct xfrm_userpolicy_info, whose offsets follow.
	if runtime.GOARCH == "386" {
		infoLen = 164
	}
	const to, from, port, portMask, family, toLen, fromLen, protocol, direction, action = 0, 16, 32, 34, 40, 42, 43, 44, 160, 161
	if len(b) < infoLen {
		return false
	}
	prefix := func(addr []byte, bits uint8) netip.Prefix {
		switch native.Uint16(b[family:]) {
		case unix.AF_INET:
			return netip.PrefixFrom(netip.AddrFrom4([4]byte(addr)), int(bits))
		case unix.AF_INET6:
			return netip.PrefixFrom(netip.AddrFrom16([16]byte(addr)), int(bits))
		}
		return netip.Prefix{}
	}
	a := attributes(b[infoLen:])
	*p = policy{
		idle:    b[direction] > directionOut || a.number(nl.XFRMA_IF_ID) != 0 || b[action] == actionAllow && len(a.get(nl.XFRMA_TMPL)) == 0,
		inbound: b[direction] == directionIn, from: prefix(b[from:], b[fromLen]), to: prefix(b[to:], b[toLen]),
		protocol: b[protocol], port: be.Uint16(b[port:]), portMask: be.Uint16(b[portMask:]),
	}
	return true
}

// mayApply reports whether the policy could apply to a datagram from any source port.
func (p policy) mayApply(e Ends) bool {
	from, to := e.Local, e.Remote
	if p.inbound {
		from, to = to, from
	}
	covers := func(prefix netip.Prefix, end netip.AddrPort) bool {
		return !prefix.IsValid() || prefix.Contains(end.Addr())
	}
	return !p.idle && covers(p.from, from) && covers(p.to, to) &&
		(p.protocol == 0 || p.protocol == unix.IPPROTO_UDP) && (to.Port()^p.port)&p.portMask == 0
}

// fetchPolicies dumps them. The kernel lists main and sub policies together.
func (s *Scout) fetchPolicies() (all policies, err error) {
	err = s.ipsec.ask(nl.XFRM_MSG_GETPOLICY, unix.NLM_F_DUMP, nil, func(b []byte) bool {
		var p policy
		ok := p.decode(b)
		if !p.idle {
			all.list = append(all.list, p)
		}
		return ok
	})
	if err != nil {
		return all, err
	}
	err = s.ipsec.ask(xfrmGetDefault, 0, make([]byte, 4), func(b []byte) bool {
		const in, out = 0, 2
		all.blocksByDefault = len(b) > out && (b[in] == defaultBlock || b[out] == defaultBlock)
		return len(b) > out
	})
	return all, err
}

func (s *Scout) checkIPsec(e Ends) error {
	if s.ipsec == nil {
		return nil
	}
	switch all, err := s.policies.get(s.fetchPolicies); {
	case err != nil:
		return fmt.Errorf("can't read the IPsec policies: %w", err)
	case all.blocksByDefault:
		return errors.New("the default IPsec policy is to block")
	case slices.ContainsFunc(all.list, func(p policy) bool { return p.mayApply(e) }):
		return errors.New("an IPsec policy may apply")
	}
	return nil
}

// lacksXFRM reports whether the kernel is built without it. One that only lacks its
// netlink interface may have policies all the same.
func lacksXFRM() bool {
	_, witness := sysctl("ipv4/ip_default_ttl")
	_, err := sysctl("ipv4/xfrm4_gc_thresh")
	return witness == nil && errors.Is(err, fs.ErrNotExist)
}

// policyChange judges an announcement. To remove a policy makes no obstacle.
func policyChange(m message) Change {
	var p policy
	switch m.kind {
	case nl.XFRM_MSG_DELPOLICY, nl.XFRM_MSG_FLUSHPOLICY:
		return Change{Concerns: concernsNone, Relaxes: true}
	case nl.XFRM_MSG_NEWPOLICY, nl.XFRM_MSG_UPDPOLICY:
		if p.decode(m.body) {
			return Change{Concerns: p.mayApply, Relaxes: m.kind == nl.XFRM_MSG_UPDPOLICY}
		}
	}
	return Change{Concerns: concernsAll}
}
