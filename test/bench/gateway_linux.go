package main

import (
	"os"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// The guest's subnet. slirp4netns always takes its second address.
const natSubnet, gatewayIP = "10.0.0.0/24", "10.0.0.2"

// gatewaySpec has no DNS, which would ask this machine's resolvers.
const gatewaySpec = "gateway:" + gatewayIP + "/24,dns=off"

// addOutside joins the host to a namespace that stands for the world. That has no
// route to the guest, so only what a subject has translated gets an answer.
func (n *network) addOutside() {
	host, outside := n.hosts[0], bintest.NewGuest(n.t, "world")
	withoutIPv6(outside.Namespace)
	n.outside = member{Guest: outside, ip4: "198.51.100.2"}
	host.Veth("uplink", outside.Namespace, outside.Dev, 1500)
	host.Up("uplink", "198.51.100.1/24")
	outside.Up(outside.Dev, n.outside.ip4+"/24")
	host.Route("0.0.0.0/0", n.outside.ip4) // pasta needs one.
	allowPingSockets(host)
}

// routeOut waits until the guest reaches the outside through the subject.
func (n *network) routeOut() {
	guest, outside := n.ends()
	guest.Route("0.0.0.0/0", gatewayIP)
	guest.Reach(outside.ip4, "-W0.05")
}

// tuneAll sets a variable in the guest, the host and the outside.
func (n *network) tuneAll(name, value string) {
	for _, ns := range []*nstest.Namespace{n.members[0].Namespace, n.hosts[0], n.outside.Namespace} {
		ns.Sysctl(name, value)
	}
}

// buildPasta forwards no ports, so that all traffic passes its TAP. It stays root, as
// the guest's namespace is root's.
func buildPasta(n *network) {
	guest := n.members[0]
	n.startNAT("pasta", "--foreground", "--quiet", "--runas", "0", "--ipv4-only", "--mtu", "1500",
		"--address", guest.ip4, "--netmask", "24", "--gateway", gatewayIP, "--no-map-gw",
		"--tcp-ports", "none", "--udp-ports", "none", "--tcp-ns", "none", "--udp-ns", "none",
		"--ns-ifname", guest.Dev, "--no-netns-quit", "--netns", guestNamespace)
}

func buildSlirp(n *network) {
	guest := n.members[0]
	n.startNAT("slirp4netns", "--mtu", "1500", "--cidr", natSubnet, "--disable-dns", "--disable-host-loopback",
		"--netns-type", "path", guestNamespace, guest.Dev)
}

// guestNamespace is inherited, since pasta drops the right to open another process's descriptors.
const guestNamespace = "/proc/self/fd/3"

// startNAT runs a program on the host that makes the guest's TAP, and sets that up.
func (n *network) startNAT(program string, args ...string) {
	need.Tools(n.t, program)
	guest, cmd := n.members[0], n.hosts[0].Command(program, args...)
	namespace, err := os.Open(guest.Path())
	n.must(err)
	defer func() { _ = namespace.Close() }()
	cmd.ExtraFiles = []*os.File{namespace}
	p := bintest.Background(n.t, program, cmd)
	n.processes = append(n.processes, p)
	must.EventuallySucceed(n.t, program+" to make "+guest.Dev, func() error {
		if !p.Running() {
			n.t.Fatalf("%s ended as it started", program)
		}
		_, err := guest.Netlink.LinkByName(guest.Dev)
		return err
	})
	guest.SetMTU(guest.Dev, 1500)
	guest.Up(guest.Dev, guest.ip4+"/24")
}
