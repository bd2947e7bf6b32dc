package portset

import (
	"net/netip"
	"slices"

	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
)

// This file is what gateways must know of the other ports.

// specsOf returns the settings of the ports and listeners of some kinds, also of those
// that are missing. Those that a listener accepted are left out.
func (s *Set) specsOf(wanted func(config.Kind) bool) (specs []config.Port) {
	add := func(spec *config.Port) {
		if wanted(spec.Kind) {
			specs = append(specs, *spec)
		}
	}
	for _, p := range s.ports {
		if p.parent == nil {
			add(&p.Spec)
		}
	}
	for _, l := range s.listeners {
		add(&l.spec)
	}
	for _, m := range s.missing {
		add(&m.spec)
	}
	return specs
}

// checkBeside tests a spec against the set's own, but for those that it is to replace.
func (s *Set) checkBeside(spec config.Port, isReplaced func(name string) bool) error {
	if spec.Kind != config.Gateway && !portkind.IsTunnel(spec.Kind) {
		return nil
	}
	others := s.specsOf(func(k config.Kind) bool {
		return k == config.Gateway || spec.Kind == config.Gateway && portkind.IsTunnel(k)
	})
	return spec.CheckBeside(slices.DeleteFunc(others, func(o config.Port) bool { return isReplaced(o.Name) }))
}

// publishTunnels tells the gateways of every tunnel, and of those that are about to be
// opened. One of the config's counts even if it was deleted, since its peer may not know.
func (s *Set) publishTunnels(coming ...config.Port) {
	specs := slices.Concat(coming, s.settings.AllPorts(), s.specsOf(portkind.IsTunnel))
	for _, was := range s.State.Ports() {
		specs = append(specs, was.Spec)
	}
	var tunnels []config.Tunnel
	for i := range specs {
		if portkind.IsTunnel(specs[i].Kind) {
			tunnels = append(tunnels, specs[i].Tunnel)
		}
	}
	var accepted []netip.AddrPort
	for _, p := range s.ports {
		// A listener names a peer by its address. If NAT gives it another, it is a new peer.
		if p.parent != nil && portkind.IsTunnel(p.Spec.Kind) {
			if peer, err := netip.ParseAddrPort(p.peer); err == nil {
				accepted = append(accepted, peer)
			}
		}
	}
	s.Gateways.SetTunnels(tunnels, accepted)
}

// settleGateways ends a change that may have removed tunnels or gateways.
func (s *Set) settleGateways() {
	s.publishTunnels()
	s.Gateways.Prune(s.specsOf(func(k config.Kind) bool { return k == config.Gateway }))
}
