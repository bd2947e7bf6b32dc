package cni

import (
	"github.com/containernetworking/cni/pkg/skel"

	"github.com/rbridge/rbridge/vswitch/config"
)

func del(n *network, args *skel.CmdArgs) error {
	a := n.attachment(args)
	if a.netns == "" {
		a.netns = n.findNamespace(a)
	}
	return n.detach(a, func(string) error {
		pool, err := n.ipam()
		if err != nil {
			return err
		}
		return pool.forward("DEL")
	})
}

// findNamespace asks the switch, or else the result of ADD.
func (n *network) findNamespace(a attachment) string {
	port, _ := n.port(a.port) // If it matters, detach tells.
	if spec, err := config.ParsePort(port.Spec); err == nil {
		return spec.Netns
	}
	if result, err := n.previous(); err == nil {
		if i := a.indexIn(result); i >= 0 {
			return result.Interfaces[i].Sandbox
		}
	}
	return ""
}

// detach removes whatever exists of an attachment's device and port, and then calls
// release to free its addresses. That gets the container's ID, if the device was
// there to tell it.
//
// The device goes first. The kernel takes long over that, and many plugins can wait
// for it at once. It also settles the rest: a switch that doesn't answer now drops
// the port when it finds the device gone, and the addresses are out of use.
func (n *network) detach(a attachment, release func(container string) error) error {
	container, errDevice := a.removeDevice()
	errPort := n.removePort(a.port)
	if errDevice != nil { // While the container may use its addresses, nobody else gets them.
		return joined(errDevice, errPort)
	}
	return joined(errPort, release(container))
}
