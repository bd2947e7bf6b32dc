package program

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/cilium/ebpf"

	"github.com/rbridge/rbridge/ether"
)

// This file has the structs of src/maps.h, which says what their fields mean.

// Limits of the maps.
const (
	MaxNextHops = 16
	MaxSenders  = 4096
	portIDs     = 4096
	lanes       = 16
)

// PortFlags are those of a [Port].
type PortFlags uint16

// The flags.
const (
	PortTakes PortFlags = 1 << iota
	PortTunnel
	PortIPv6
	PortMayFragment
	PortInheritDSCP
	PortNoECN
	PortNativeSpreads
	PortVeth
)

// UDPPort is a port number in network order.
type UDPPort [2]byte

// UDPPortOf converts a number.
func UDPPortOf(n uint16) UDPPort { return UDPPort{byte(n >> 8), byte(n)} }

// VNI is the second word of a VXLAN header.
type VNI [4]byte

// VNIOf converts a number.
func VNIOf(n uint32) VNI { return VNI{byte(n >> 16), byte(n >> 8), byte(n)} }

// NextHop is a neighbor on an underlay.
type NextHop struct {
	Family  uint32
	Address [16]byte
}

// NextHopOf converts an address.
func NextHopOf(ip netip.Addr) NextHop {
	const inet, inet6 = 2, 10 // On Linux.
	hop := NextHop{Family: inet6}
	if copy(hop.Address[:], ip.AsSlice()); ip.Is4() {
		hop.Family = inet
	}
	return hop
}

// Port is a port that the programs may send on.
type Port struct {
	Link
	Trunk [4096 / 8]byte
}

// Link is all of a [Port] but its trunk.
type Link struct {
	Key            uint32 // [Program.SetPort] sets it.
	Ifindex        uint32
	ID             ether.PortID
	Flags          PortFlags
	Room           uint32
	Untagged       ether.Label
	VLAN, TRILLTag ether.VLAN
	Address, Peer  ether.MAC

	Local, Remote         [16]byte
	NextHop               NextHop
	VNI                   VNI
	LocalPort, RemotePort UDPPort
	Class, HopLimit       uint8
	OpenCount             uint16
	Lanes, OpenLanes      [lanes]UDPPort
}

// AddToTrunk has the port forward a VLAN.
func (p *Port) AddToTrunk(v ether.VLAN) { p.Trunk[v/8] |= 1 << (v % 8) }

func (p *Port) keys() []uint32 {
	const keyDevice = 1 << 31
	if p.Flags&(PortTakes|PortTunnel) == PortTakes {
		return []uint32{keyDevice | p.Ifindex, uint32(p.ID)}
	}
	return []uint32{uint32(p.ID)}
}

// SetPort puts a record in place of the port's old one. Either may be nil. If it
// fails, the port has none.
func (p *Program) SetPort(old, next *Port) error {
	defer p.shared.changed()
	var keys []uint32
	if next != nil {
		keys = next.keys()
	}
	if old != nil {
		for _, key := range old.keys() {
			if !slices.Contains(keys, key) {
				remove(p.Ports, key)
			}
		}
	}
	for _, key := range keys {
		record := *next
		record.Key = key
		if err := p.Ports.Put(key, &record); err != nil {
			return errors.Join(err, p.SetPort(next, nil))
		}
	}
	return nil
}

func remove[K any](m *ebpf.Map, key K) {
	_ = m.Delete(&key) // It fails only if there is no such key.
}

// SenderKey names a neighbor, or the peer of a plain tunnel.
type SenderKey struct {
	Remote    [16]byte
	VNI       VNI
	LocalPort UDPPort
	Address   ether.MAC
}

// SenderKey names one that sends to the port.
func (p *Port) SenderKey(address ether.MAC) SenderKey {
	key := SenderKey{p.Remote, p.VNI, p.LocalPort, address}
	if p.Flags&PortTunnel == 0 {
		binary.LittleEndian.PutUint32(key.Remote[:], p.Ifindex)
	}
	return key
}

// Slot is where the programs note that they have heard a sender. It is below [MaxSenders].
type Slot uint16

type sender struct {
	Port ether.PortID
	Slot Slot
}

// AddSender has the programs take a sender's frames.
func (p *Program) AddSender(key SenderKey, port ether.PortID, slot Slot) error {
	p.shared.heard[slot].Store(0)
	p.ClearPassed(slot)
	defer p.shared.changed()
	return p.Senders.Put(&key, &sender{port, slot})
}

// RemoveSender undoes [Program.AddSender].
func (p *Program) RemoveSender(key SenderKey) {
	remove(p.Senders, key)
	p.shared.changed()
}

// Hop is one of a route's next hops. With no port, its flows are left to the switch.
type Hop struct {
	Port    ether.PortID
	Address ether.MAC
}

// Route leads to another switch.
type Route struct {
	Key           ether.Nickname
	HopCount, Len uint8
	Hops          [MaxNextHops]Hop
}

// SetRoute adds or replaces a route. If it fails, there is none.
func (p *Program) SetRoute(r *Route) error {
	defer p.shared.changed()
	err := p.Routes.Put(uint32(r.Key), r)
	if err != nil {
		p.RemoveRoute(r.Key)
	}
	return err
}

// RemoveRoute undoes [Program.SetRoute].
func (p *Program) RemoveRoute(to ether.Nickname) {
	remove(p.Routes, uint32(to))
	p.shared.changed()
}

// Traffic is what the programs have carried for the ports that have had an ID.
type Traffic struct{ RxFrames, RxBytes, TxFrames, TxBytes uint64 }

// Count fails for an ID past those that the programs were loaded for.
func (p *Program) Count(id ether.PortID) (sum Traffic, err error) {
	each := make([]Traffic, p.processors)
	err = p.Traffic.Lookup(uint32(id), each)
	for _, t := range each {
		sum = Traffic{sum.RxFrames + t.RxFrames, sum.RxBytes + t.RxBytes, sum.TxFrames + t.TxFrames, sum.TxBytes + t.TxBytes}
	}
	return sum, err
}

// shared is mapped into the switch's memory.
type shared struct {
	flowSeed      uint64
	stationSecret [2]uint64
	epoch         uint64
	lease         atomic.Uint64
	clock         uint64
	_             uint64
	version       atomic.Uint64
	failed        atomic.Uint64

	stations, self, detour, tooBig atomic.Uint32

	reach         [portIDs / 4]atomic.Uint32
	heard, passed [MaxSenders]atomic.Uint64
	_             [1024][2]uint64
}

// changed has the programs forget what they remember of the maps.
func (s *shared) changed() { s.version.Add(1) }
