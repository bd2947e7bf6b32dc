package portset

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rbridge/rbridge/internal/host/absent"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/portkind"
)

// This file takes a [plan], all of it or none: at a start, and in a reload.

// Start opens all of the settings' ports or none, and then the remembered ones. A
// port that lacks what may come later is missing until then.
func (s *Set) Start() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	wanted := slices.Clone(s.settings.AllPorts())
	for _, was := range s.State.Ports() {
		wanted = append(wanted, was.Spec)
	}
	s.publishTunnels()
	s.sweep(wanted) // What a killed run has left may have a name that is needed.
	p := &plan{settings: s.settings, add: s.settings.AllPorts(), mayWait: func(config.Port) bool { return true }}
	if err := s.prepare(p); err != nil {
		return err
	}
	s.commit(p)
	s.restore()
	var awaited []config.Port
	for _, m := range s.missing {
		awaited = append(awaited, m.spec)
	}
	s.sweep(awaited)
	s.settleGateways()
	return nil
}

func (s *Set) sweep(keep []config.Port) {
	if err := s.opener.Sweep(keep); err != nil {
		s.Log.Warn("a veth pair of an earlier run is still there; remove it with `ip link del`", "error", err)
	}
}

// Reload goes from the ports of the old settings to those of new ones. If it fails,
// nothing has changed. Once nothing can fail any more it calls apply, which must call
// changePorts, and may give the settings to other parts before and after.
func (s *Set) Reload(settings *config.Config, apply func(changePorts func())) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errClosed
	}
	if key := s.settings.NeedsRestart(settings); key != "" {
		return fmt.Errorf("%s can't change while the switch runs; put it back, or restart the switch", key)
	}
	p, err := s.planFor(settings)
	if err != nil {
		return err
	}
	s.publishTunnels(settings.AllPorts()...)
	defer s.settleGateways()
	if err := s.prepare(p); err != nil {
		return err
	}
	s.settings = settings
	apply(func() { s.commit(p) })
	for _, m := range s.missing {
		s.retry(m)
	}
	return nil
}

// prepare does all of a plan that can fail. If it does, all is as it was. No frame
// moves on behalf of a config that turns out to be bad.
func (s *Set) prepare(p *plan) error {
	var leaving []portkind.Leaving
	for _, spec := range p.remove {
		if d, ok := s.deviceOf(spec.Name); ok {
			leaving = append(leaving, portkind.Leaving{Device: d, Spec: spec})
		}
	}
	p.change = s.opener.BeginConfig(leaving)
	err := s.openAndAdjust(p)
	if err == nil {
		err = p.change.Apply()
	}
	if err != nil {
		return errors.Join(err, p.change.Undo())
	}
	return nil
}

func (s *Set) openAndAdjust(p *plan) error {
	for _, r := range p.refit {
		d, _ := s.deviceOf(r.from.Name)
		if err := p.change.Adjust(d, r.to); err != nil {
			return fmt.Errorf("port %v: %w", r.to, err)
		}
	}
	for _, spec := range slices.SortedStableFunc(slices.Values(p.add), portkind.Order) {
		switch o, err := s.open(p.change, p.settings, spec, s.checkSpec, nil); {
		case err == nil:
			p.opened = append(p.opened, o)
		case absent.Is(err) && p.mayWait(spec):
			p.missing = append(p.missing, missingPort{spec, err})
		default:
			return err
		}
	}
	// They are started in the config's order.
	place := map[string]int{}
	for i, spec := range p.add {
		place[spec.Name] = i
	}
	slices.SortFunc(p.opened, func(a, b opened) int { return place[a.spec.Name] - place[b.spec.Name] })
	return nil
}

func (s *Set) commit(p *plan) {
	s.State.Remove(p.takenOver...)
	err := p.change.Commit(func() {
		for _, spec := range p.remove {
			s.warnOfRemoval(spec.Name, s.stop(spec.Name))
		}
	})
	s.warnOfLeftover(err)
	s.forget(p.ended...)

	// Ports may have swapped names, so all let go before any takes hold. Peers
	// come last, and yield their names.
	var resume []func()
	var peers []*port
	for _, r := range p.refit {
		if l := s.listeners[r.from.Name]; l != nil {
			peers = append(peers, s.suspendListener(l)...)
			resume = append(resume, func() { s.resumeListener(l, r.to) })
		} else {
			old := s.suspend(s.ports[r.from.Name])
			resume = append(resume, func() { s.resume(old, r.to) })
		}
	}
	for _, spec := range p.settings.AllPorts() {
		if peer := s.ports[spec.Name]; peer != nil && peer.parent != nil {
			peers = append(peers, s.suspend(peer))
		}
	}
	for _, f := range resume {
		f()
	}
	s.Routing.Sync()
	s.Stations.Sync()
	p.change.CommitGateways()
	for _, o := range p.opened {
		s.start(o)
	}
	for _, m := range p.missing {
		s.await(m.spec, m.cause)
	}
	for _, peer := range peers {
		s.resume(peer, s.specForPeer(peer.parent, peer.peer))
	}
	s.applyLimits(len(p.opened))
}

// applyLimits removes as many peers as the ports that were added have put the
// switch over its limit.
func (s *Set) applyLimits(added int) {
	limits := s.settings.Limits.WithDefaults()
	for _, l := range s.listeners {
		l.dev.SetMaxPeers(limits.Peers)
	}
	for name, p := range s.ports {
		if p.parent != nil && added > 0 && len(s.ports)+len(s.listeners) > limits.Ports {
			added--
			s.Log.Warn("peer removed to make room; raise limits.ports", "port", name)
			s.warnOfRemoval(name, s.stopPort(p))
		}
	}
}
