package vswitch

import (
	"fmt"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/iface"
	"github.com/rbridge/rbridge/ports/tap"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/vswitch/config"
)

// opened is what a spec stands for: a port or a listener, not yet started.
type opened struct {
	spec     config.Port
	port     ports.Port
	listener ports.Listener
}

func (o opened) close() error {
	if o.listener != nil {
		return o.listener.Close()
	}
	return o.port.Close()
}

func (s *Switch) open(spec config.Port) (o opened, err error) {
	o.spec = spec
	switch t := spec.Tunnel; {
	case spec.Kind == config.TAP:
		o.port, err = tap.Open(tap.Config{Name: spec.Target, MTU: spec.MTU, NoOffload: spec.NoOffload})
	case spec.Kind == config.Iface:
		o.port, err = iface.Open(iface.Config{Name: spec.Target, MTU: spec.MTU, NoOffload: spec.NoOffload})
	case spec.Kind == config.VXLAN && t.IsListener():
		o.listener, err = s.sockets.Listen(vxlan.ListenConfig{
			Allow: t.Allow, VNI: t.VNI, Local: t.Local, MaxPeers: s.cfg.Limits.WithDefaults().Peers,
			MTU: spec.MTU, NoOffload: spec.NoOffload,
		})
	case spec.Kind == config.VXLAN:
		o.port, err = s.sockets.Open(vxlan.Config{
			Host: t.Host, Port: t.Port, VNI: t.VNI, Local: t.Local, MTU: spec.MTU, NoOffload: spec.NoOffload,
		})
	default:
		err = fmt.Errorf("the switch can't open a port of kind %q; pass it to Attach", spec.Kind)
	}
	return o, err
}
