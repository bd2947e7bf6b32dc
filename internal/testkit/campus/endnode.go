package campus

import (
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// Endnode starts a Smart Endnode without uplinks. The campus treats it as one of
// its switches.
func (c *Campus) Endnode(name string, adjust ...func(*config.Config)) *vswitch.Switch {
	c.t.Helper()
	return c.Start(name, append(adjust, func(cfg *config.Config) { cfg.Endnode = true })...)
}

// Uplink joins an endnode to a new port of an edge switch, whose settings must
// have smart=. Hosts and more endnodes may be put on the segment.
func (c *Campus) Uplink(endnode, edge, settings string) *Segment {
	c.t.Helper()
	return c.Segment(ports.Info{}).Join(edge, settings).Uplink(endnode)
}

// Uplink gives an endnode an uplink on the segment, and returns the segment.
func (s *Segment) Uplink(endnode string) *Segment {
	s.c.t.Helper()
	s.Join(endnode, "uplink=on")
	s.c.Wait(0)
	return s
}

// SetCut loses all that the switches send on the segment, without a sign to any.
func (s *Segment) SetCut(cut bool) {
	for _, t := range s.taps {
		t.muted.Store(cut)
	}
}
