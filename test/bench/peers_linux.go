package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// subject is a switch or a gateway to measure.
type subject struct {
	name, title string
	// like names the subjects in whose scenarios it is measured, if none names it.
	like []string
	// build makes the switches and gives the guests their devices.
	build func(*network)
}

// The names of the subjects.
const (
	rbridge   = "rbridge"
	userspace = "userspace"
	kernel    = "kernel"
	ovs       = "ovs"
	ovsVeth   = "ovs-veth"
	vde       = "vde"
	pasta     = "pasta"
	slirp     = "slirp4netns"
)

var subjects = []subject{
	{rbridge, "rbridge", nil, buildRBridge},
	{userspace, "rbridge in userspace", nil, buildUserspace},
	{kernel, "kernel", nil, buildKernel},
	{ovs, "Open vSwitch", nil, func(n *network) { buildOVS(n, true) }},
	{ovsVeth, "Open vSwitch on veths", nil, func(n *network) { buildOVS(n, false) }},
	{vde, "vde_switch", nil, buildVDE},
	{pasta, "pasta", nil, buildPasta},
	{slirp, "slirp4netns", nil, buildSlirp},
}

// ip runs a command of iproute2, whose arguments have no spaces.
func ip(ns *nstest.Namespace, format string, args ...any) {
	ns.Run("ip", strings.Fields(fmt.Sprintf(format, args...))...)
}

// plugVeths gives each guest one end of a veth pair. Its host keeps the other,
// [member.port].
func (n *network) plugVeths() {
	for _, m := range n.members {
		host := n.hosts[m.host]
		host.Veth(m.port(), host, m.Dev, 1500)
	}
	n.takeDevices()
}

func (m member) port() string { return "to-" + m.Dev }

// buildKernel makes Linux bridges, joined by VXLAN devices. Each VLAN has its own.
func buildKernel(n *network) {
	need.Tools(n.t, "ip")
	for i, ns := range n.hosts {
		// Where br_netfilter is loaded it slows every bridge, unless told not to.
		for _, tables := range []string{"iptables", "ip6tables", "arptables"} {
			ns.Do(func() { _ = os.WriteFile("/proc/sys/net/bridge/bridge-nf-call-"+tables, []byte("0"), 0) })
		}
		for vlan := 1; vlan <= n.vlans(); vlan++ {
			ip(ns, "link add br%d up type bridge", vlan)
			for _, ends := range n.near(i) {
				ip(ns, "link add vx%[1]d up mtu 1500 master br%[1]d type vxlan id %[1]d dstport 4789 local %s remote %s", vlan, ends[0].IP4, ends[1].IP4)
			}
		}
	}
	n.plugVeths()
	for _, m := range n.members {
		ip(n.hosts[m.host], "link set %s master br%d", m.port(), m.vlan)
	}
	if n.suppress {
		ns, owner := n.hosts[0], n.members[1]
		ns.Sysctl("net/ipv6/conf/br1/disable_ipv6", "0")
		ip(ns, "link set %s type bridge_slave neigh_suppress on", owner.port())
		for _, address := range []string{owner.ip4, owner.ip6} {
			ip(ns, "neighbor replace %s lladdr %v dev br1 nud permanent", address, owner.MAC)
		}
	}
}

// buildOVS runs the userspace datapath of Open vSwitch. Guests get its internal ports,
// which are TAPs, or else veths. TSO is on for one switch only: with it, version 3.1
// carries no TCP through a tunnel.
func buildOVS(n *network, internal bool) {
	need.Tools(n.t, "ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ethtool", "ip")
	tso := len(n.underlays) == 0
	if !internal {
		n.plugVeths()
	}
	for i, ns := range n.hosts {
		vsctl := n.startOVS(ns, tso)
		commands := "add-br br0 -- set bridge br0 datapath_type=netdev"
		for _, m := range n.members {
			switch {
			case m.host != i:
			case internal:
				commands += fmt.Sprintf(" -- add-port br0 %[1]s -- set interface %[1]s type=internal", m.Dev)
			default:
				commands += " -- add-port br0 " + m.port()
				if !tso {
					m.Run("ethtool", "-K", m.Dev, "tx", "off")
				}
			}
		}
		vsctl(commands)

		// A userspace tunnel leaves by a second bridge, which takes the underlay's address.
		for _, ends := range n.near(i) {
			near, far := ends[0], ends[1]
			ip(ns, "address flush dev %s", near.Dev)
			vsctl("add-br phy -- set bridge phy datapath_type=netdev -- add-port phy " + near.Dev)
			ns.Up("phy", near.IP4+"/24")
			vsctl("add-port br0 vx0 -- set interface vx0 type=vxlan options:key=1 options:remote_ip=" + far.IP4)
		}
	}
	if internal {
		n.takeDevices()
	}
}

// startOVS starts daemons that share nothing with any others, and returns their ovs-vsctl.
func (n *network) startOVS(ns *nstest.Namespace, tso bool) (vsctl func(commands string)) {
	dir := bintest.ShortDir(n.t)
	command := func(name string, args ...string) *exec.Cmd {
		cmd := ns.Command(name, args...)
		cmd.Env = append(os.Environ(), "OVS_RUNDIR="+dir, "OVS_DBDIR="+dir, "OVS_LOGDIR="+dir, "OVS_SYSCONFDIR="+dir)
		return cmd
	}
	run := func(name string, args ...string) {
		if result := bintest.Finish(n.t, command(name, args...)); result.Status != 0 {
			n.t.Fatalf("%s %q: %v", name, args, result)
		}
	}
	database, socket := filepath.Join(dir, "conf.db"), filepath.Join(dir, "db.sock")
	vsctl = func(commands string) {
		run("ovs-vsctl", append([]string{"--db=unix:" + socket}, strings.Fields(commands)...)...)
	}

	run("ovsdb-tool", "create", database)
	server := bintest.Background(n.t, "ovsdb-server", command("ovsdb-server", database, "--remote=punix:"+socket))
	must.EventuallySucceed(n.t, "ovsdb-server", func() error {
		conn, err := net.Dial("unix", socket)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	vsctl("--no-wait init -- set Open_vSwitch . other_config:userspace-tso-enable=" + strconv.FormatBool(tso))
	daemon := bintest.Background(n.t, "ovs-vswitchd", command("ovs-vswitchd", "unix:"+socket, "--disable-system"))
	n.processes = append(n.processes, server, daemon)
	return vsctl
}

func buildVDE(n *network) {
	need.Tools(n.t, "vde_switch")
	ns := n.hosts[0]
	args := []string{
		"--sock", filepath.Join(bintest.ShortDir(n.t), "control"), "--rcfile", os.DevNull,
		"--numports", strconv.Itoa(len(n.members) + 8),
	}
	for _, m := range n.members {
		args = append(args, "--tap", m.Dev)
	}
	cmd := ns.Command("vde_switch", args...)
	_, err := cmd.StdinPipe() // It ends with its console's input.
	n.must(err)
	n.processes = append(n.processes, bintest.Background(n.t, "vde_switch", cmd))
	for _, m := range n.members {
		must.EventuallySucceed(n.t, "vde_switch to make "+m.Dev, func() error {
			_, err := ns.Netlink.LinkByName(m.Dev)
			return err
		})
	}
	n.takeDevices()
}
