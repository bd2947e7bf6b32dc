package main

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
)

// build is an rbridge binary, and the way to run it.
type build struct {
	binary string
	// hasKernelPath also tells that it knows veth: ports.
	hasKernelPath bool
	// veths gives it those and all its defaults. Else it has TAPs, and stays in userspace.
	veths      bool
	hasGateway bool
}

func findBuild(t testing.TB, binary string) build {
	help := bintest.Finish(t, exec.Command(binary, "run", "--help"))
	return build{binary: binary, hasKernelPath: strings.Contains(help.Stdout, "--fastpath"), hasGateway: strings.Contains(help.Stdout, "gateway:")}
}

// otherBuild returns subjects that run a second binary in the ways in which the
// chosen subjects run the first. One without a kernel path has TAPs for either.
func otherBuild(t testing.TB, binary string, chosen []subject) (others []subject) {
	b, name := findBuild(t, binary), filepath.Base(binary)
	add := func(title string, veths bool, like []string) {
		others = append(others, subject{title, title, like, func(n *network) {
			if n.guestKeys != "" {
				n.t.Skip("another build may lack the keys ", n.guestKeys[1:])
			}
			n.run(b, veths)
		}})
	}
	var onTAPs []string
	for _, su := range chosen {
		switch {
		case su.name == rbridge && b.hasKernelPath:
			add(name+" on veths", true, []string{rbridge})
		case su.name == rbridge, su.name == userspace:
			onTAPs = append(onTAPs, su.name)
		}
	}
	if len(onTAPs) > 0 {
		add(name+" on TAPs", false, onTAPs)
	}
	return others
}

func buildRBridge(n *network) { n.run(findBuild(n.t, bintest.Binary(n.t)), true) }

func buildUserspace(n *network) { n.run(findBuild(n.t, bintest.Binary(n.t)), false) }

func (n *network) run(b build, veths bool) {
	n.build, n.build.veths = b, veths
	switch {
	case veths && !b.hasKernelPath:
		n.t.Skip("this build has no kernel path")
	case n.nat && !b.hasGateway:
		n.t.Skip("this build has no gateway")
	case veths:
		n.startSwitches()
		for _, m := range n.members {
			m.Take(m.Namespace)
		}
	case n.lasting:
		for _, m := range n.members {
			attrs := netlink.NewLinkAttrs()
			attrs.Name = m.Dev
			n.hosts[m.host].Add(&netlink.Tuntap{LinkAttrs: attrs, Mode: netlink.TUNTAP_MODE_TAP})
		}
		n.takeDevices()
		n.startSwitches()
	default:
		n.startSwitches()
		n.takeDevices()
	}
}

func (n *network) startSwitches() {
	n.switches, n.processes = nil, nil
	for i, ns := range n.hosts {
		sw := bintest.StartBinary(n.t, n.build.binary, ns, fmt.Sprint("rb", i), n.commandLine(i)...)
		n.switches, n.processes = append(n.switches, sw), append(n.processes, sw.Process)
	}
}

func (n *network) commandLine(host int) []string {
	args, tunnelFlag := []string{"run"}, "--port"
	if n.endnode && host == 0 {
		args, tunnelFlag = []string{"endnode"}, "--uplink"
	}
	add := func(flag, spec string) { args = append(args, flag, strings.TrimSuffix(spec+","+n.portKeys, ",")) }
	for _, ends := range n.near(host) {
		spec := ends[1].Spec()
		if n.endnode && ends[1].NS == n.hosts[0] {
			spec += ",smart=only"
		}
		add(tunnelFlag, spec)
	}
	for _, m := range n.members {
		if m.host == host {
			add("--port", n.guestSpec(m))
		}
	}
	if n.nat {
		args = append(args, "--port", gatewaySpec)
	}
	if n.build.hasKernelPath && !n.build.veths {
		args = append(args, "--fastpath", "off") // Or it would take what passes between tunnels.
	}
	if n.config != "" {
		file := filepath.Join(bintest.ShortDir(n.t), "rbridge.toml")
		n.must(os.WriteFile(file, []byte(n.config), 0o600))
		args = append(args, "--config", file)
	}
	return args
}

func (n *network) guestSpec(m member) string {
	spec, inGuest := fmt.Sprintf("%s,vlan=%d%s", m.Dev, m.vlan, n.guestKeys), ",netns="+m.Path()
	switch {
	case n.build.veths && n.lasting:
		return "veth:" + spec + inGuest + ",persist=on"
	case n.build.veths:
		return "veth:" + spec + inGuest
	case n.lasting:
		return "tap:" + spec + inGuest
	}
	return "tap:" + spec
}

// stopSwitches lets rbridge end by itself, so that it can write a profile.
func (n *network) stopSwitches() {
	for _, sw := range n.switches {
		if !n.verbose {
			break
		}
		counters := bintest.Ask(sw, sw.Client.Counters)
		for _, name := range slices.Sorted(maps.Keys(counters)) {
			if counters[name] > 0 && strings.Contains(name, "drop_") {
				n.t.Logf("  %s: %s %d", sw.Name, name, counters[name])
			}
		}
	}
	for _, sw := range n.switches {
		sw.Stop()
	}
}
