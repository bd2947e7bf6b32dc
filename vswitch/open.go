package vswitch

import (
	"fmt"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/iface"
	"github.com/rbridge/rbridge/ports/qemu"
	"github.com/rbridge/rbridge/ports/tap"
	"github.com/rbridge/rbridge/ports/vxlan"
	"github.com/rbridge/rbridge/vswitch/config"
)

// opened is what a spec stands for: a port or a listener, not yet started.
type opened struct {
	spec     config.Port
	port     ports.Port
	listener ports.Listener
	parent   *listener // That accepted the port.
	isNew    bool      // The port's station has not been on the network before.
}

func (o opened) close() error {
	if o.listener != nil {
		return o.listener.Close()
	}
	return o.port.Close()
}

// openAll opens all of some ports or none. The caller starts them afterwards, so
// no frame moves on behalf of a config that turns out to be bad.
func (s *Switch) openAll(cfg *config.Config, specs []config.Port, admit func(config.Port) error) (all []opened, err error) {
	for _, spec := range specs {
		var o opened
		if err = admit(spec); err == nil {
			o, err = s.open(spec, cfg.Limits.WithDefaults().Peers)
		}
		if err != nil {
			for _, o := range all {
				_ = o.close() // The first error is the one to tell.
			}
			return nil, fmt.Errorf("port %v: %w", spec, err)
		}
		all = append(all, o)
	}
	return all, nil
}

func (s *Switch) open(spec config.Port, maxPeers int) (o opened, err error) {
	o.spec = spec
	switch t := spec.Tunnel; {
	case spec.Kind == config.TAP:
		o.port, err = tap.Open(tap.Config{
			Name: spec.Target, Netns: spec.Netns, MTU: spec.MTU, NoOffload: spec.NoOffload,
			// If a container's own TAP was deleted meanwhile, its addresses may be another's by now.
			Existing: spec.Netns != "" && spec.MAC.IsStation() && s.isRemembered(spec),
		})
	case spec.Kind == config.Iface:
		o.port, err = iface.Open(iface.Config{Name: spec.Target, MTU: spec.MTU, NoOffload: spec.NoOffload})
	case spec.Kind == config.VXLAN && t.IsListener():
		o.listener, err = s.sockets.Listen(vxlan.ListenConfig{
			Allow: t.Allow, VNI: t.VNI, Local: t.Local, MaxPeers: maxPeers,
			MTU: spec.MTU, NoOffload: spec.NoOffload,
		})
	case spec.Kind == config.VXLAN:
		o.port, err = s.sockets.Open(vxlan.Config{
			Host: t.Host, Port: t.Port, VNI: t.VNI, Local: t.Local, MTU: spec.MTU, NoOffload: spec.NoOffload,
		})
	case spec.Kind == config.Stream:
		o.listener, err = qemu.ListenStream(qemu.Config{Path: spec.Target, MaxPeers: maxPeers})
	case spec.Kind == config.Dgram:
		o.listener, err = qemu.ListenDgram(qemu.Config{Path: spec.Target, MaxPeers: maxPeers})
	default:
		err = fmt.Errorf("the switch can't open a port of kind %q; pass it to Attach", spec.Kind)
	}
	return o, err
}
