package dhcp

import (
	"encoding/binary"
	"hash/fnv"
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// plan is what the settings say about who may have which address and name.
type plan struct {
	subnet netip.Prefix
	// hosts are the subnet's addresses but for its own and its broadcast address.
	hosts, pool span
	// free is how many addresses of the pool aren't set aside.
	free int
	// setAside has the MAC that may have each such address, or zero for none.
	setAside map[netip.Addr]ether.MAC
	reserved map[ether.MAC]Host
	names    map[string]bool
}

// span is the addresses from first up to, but without, end.
type span struct{ first, end int64 }

func (s span) size() int64 { return max(0, s.end-s.first) }

func (s span) contains(ip netip.Addr) bool {
	return ip.Is4() && s.first <= number(ip) && number(ip) < s.end
}

func number(ip netip.Addr) int64 {
	b := ip.As4()
	return int64(binary.BigEndian.Uint32(b[:]))
}

func address(n int64) netip.Addr {
	return netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
}

func newPlan(cfg *Config) plan {
	p := plan{
		subnet:   cfg.Server.Masked(),
		setAside: map[netip.Addr]ether.MAC{},
		reserved: map[ether.MAC]Host{},
		names:    map[string]bool{},
	}
	if p.subnet.Addr().Is4() {
		first := number(p.subnet.Addr())
		p.hosts = span{first, first + 1<<(32-p.subnet.Bits())}
		if p.hosts.size() > 2 { // RFC 3021
			p.hosts = span{p.hosts.first + 1, p.hosts.end - 1}
		}
	}
	p.pool = p.hosts
	if cfg.First.Is4() {
		p.pool.first = max(p.pool.first, number(cfg.First))
	}
	if cfg.Last.Is4() {
		p.pool.end = min(p.pool.end, number(cfg.Last)+1)
	}
	for _, ip := range slices.Concat(cfg.Routers, cfg.DNS) {
		p.setAside[ip] = ether.MAC{}
	}
	for _, h := range cfg.Hosts {
		if !p.hosts.contains(h.IP) || h.IP == cfg.Server.Addr() {
			h.IP = netip.Addr{}
		} else {
			p.setAside[h.IP] = h.MAC
		}
		if h.MAC.IsStation() {
			p.reserved[h.MAC] = h
		}
		p.names[h.Name] = true
	}
	p.setAside[cfg.Server.Addr()] = ether.MAC{}
	p.free = int(p.pool.size())
	for ip := range p.setAside {
		if p.pool.contains(ip) {
			p.free--
		}
	}
	return p
}

// inPool reports whether any client may have an address.
func (p *plan) inPool(ip netip.Addr) bool {
	_, aside := p.setAside[ip]
	return !aside && p.pool.contains(ip)
}

// allows reports whether a client may be given an address.
func (p *plan) allows(mac ether.MAC, ip netip.Addr) bool {
	if own := p.reserved[mac].IP; own.IsValid() {
		return ip == own
	}
	return p.inPool(ip)
}

// tolerates reports whether a client may keep an address until it next asks.
func (p *plan) tolerates(mac ether.MAC, ip netip.Addr) bool {
	owner, aside := p.setAside[ip]
	return p.hosts.contains(ip) && (!aside || owner == mac)
}

// choice returns a client's nth choice in the pool, which isn't empty. A change to
// it would move every guest whose lease isn't stored.
func (p *plan) choice(mac ether.MAC, n int64) netip.Addr {
	h := fnv.New32a()
	_, _ = h.Write(mac[:])
	return address(p.pool.first + (int64(h.Sum32())+n)%p.pool.size())
}
