package main

import (
	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/vswitch/config"
)

const specHelp = `A port SPEC is KIND:TARGET[,key=value]...

   tap:NAME             create or attach a TAP device (addr=10.0.0.1/24+fd00::1/64)
   veth:NAME            create a veth pair for a container; NAME is its end
   vxlan:HOST[:PORT]    a tunnel to another switch (vni=1, local=:4789)
   vxlan:any,allow=NET  accept tunnels from the switches in NET
   iface:NAME           an existing interface
   stream:PATH          a socket for VMs with QEMU's -netdev stream
   dgram:PATH           a socket for VMs with QEMU's -netdev dgram
   gateway:ADDRESSES    a router with DHCP, DNS and NAT (192.0.2.1/24+fd00:1::1/64)

   Keys: name, vlan, trunk, fgl, trill, cost, smart, uplink, esadi, mac, ip,
   guard, learn, mac-learning, dhcp, rate, burst, flood-rate, flood-burst,
   addr, persist, netns, offload, mtu, dscp, ecn, fastpath.

   A gateway's keys: name, vlan, fgl, mac, mtu, the rates, dhcp, ra, dns, nat,
   range, lease-time, host, domain, resolver, allow, forward, max-flows,
   max-connects, max-queries, tcp-idle, udp-idle.`

func runCommand() *cli.Command {
	return &cli.Command{
		Name:        "run",
		Usage:       "run a switch until it is stopped",
		UsageText:   "rbridge run [--config FILE] [--name NAME] [--control SOCKET] [--port SPEC]...",
		Description: specHelp + "\n\n`rbridge reload` or SIGHUP reloads the config, key and directory files.",
		Flags:       settingFlags(),
		Action: func(c *cli.Context) error {
			return serveAlone(c, func(*config.Config) error { return nil })
		},
	}
}

// serveAlone is serve for a command without arguments.
func serveAlone(c *cli.Context, adjust func(*config.Config) error) error {
	if _, err := arguments(c, 0); err != nil {
		return err
	}
	return serve(c, adjust)
}
