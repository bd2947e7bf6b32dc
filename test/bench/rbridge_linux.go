package main

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
)

// otherBuild is a second rbridge binary as a subject.
func otherBuild(binary string) subject {
	return subject{other, filepath.Base(binary), func(n *network) {
		if n.guestKeys != "" {
			n.t.Skip("another build may lack the keys ", n.guestKeys[1:])
		}
		n.runBinary(binary)
	}}
}

func buildRBridge(n *network) { n.runBinary(bintest.Binary(n.t)) }

func (n *network) runBinary(binary string) {
	n.binary = binary
	if n.ownsTAPs {
		for _, m := range n.members {
			attrs := netlink.NewLinkAttrs()
			attrs.Name = m.Dev
			n.hosts[m.host].Add(&netlink.Tuntap{LinkAttrs: attrs, Mode: netlink.TUNTAP_MODE_TAP})
		}
		n.takeDevices()
		n.startSwitches()
		return
	}
	n.startSwitches()
	n.takeDevices()
}

func (n *network) startSwitches() {
	n.switches, n.processes = nil, nil
	for i, ns := range n.hosts {
		sw := bintest.StartBinary(n.t, n.binary, ns, fmt.Sprint("rb", i), n.commandLine(i)...)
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
		switch spec := fmt.Sprintf("tap:%s,vlan=%d%s", m.Dev, m.vlan, n.guestKeys); {
		case m.host != host:
		case n.ownsTAPs:
			add("--port", spec+",netns="+m.Path())
		default:
			add("--port", spec)
		}
	}
	if n.config != "" {
		file := filepath.Join(bintest.ShortDir(n.t), "rbridge.toml")
		n.must(os.WriteFile(file, []byte(n.config), 0o600))
		args = append(args, "--config", file)
	}
	return args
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
