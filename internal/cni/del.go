package cni

import (
	"context"
	"errors"

	"github.com/containernetworking/cni/pkg/skel"

	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func del(n *network, args *skel.CmdArgs) error {
	a := n.attachment(args)
	if a.netns == "" {
		a.netns = n.findNamespace(a)
	}
	// While the container may still use its addresses, nobody else gets them.
	if _, err := n.detach(a); err != nil {
		return joined(err)
	}
	pool, err := n.ipam()
	if err != nil {
		return err
	}
	return pool.forward("DEL")
}

// findNamespace asks the switch, or else the result of ADD.
func (n *network) findNamespace(a attachment) string {
	ports, _ := n.ports() // If it matters, detach tells.
	if spec, err := config.ParsePort(ports[a.port].Spec); err == nil {
		return spec.Netns
	}
	if result, err := n.previous(); err == nil {
		if i := a.indexIn(result); i >= 0 {
			return result.Interfaces[i].Sandbox
		}
	}
	return ""
}

// detach removes whatever exists of an attachment's device and port. It returns
// the container's ID if the device was there to tell it.
//
// A switch that is down needs no word: when it starts, it forgets a container's
// port whose device has gone.
func (n *network) detach(a attachment) (container string, err error) {
	errPort := ask(func(ctx context.Context) error { return n.client.RemovePort(ctx, a.port) })
	if errors.Is(errPort, vswitch.ErrNoPort) || isDown(errPort) {
		errPort = nil
	}
	container, err = a.removeDevice()
	return container, errors.Join(errPort, err)
}
