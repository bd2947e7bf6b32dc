package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/control"
)

// The notes here follow a change that was made, but may not do what was meant.
// So one that can't find out says nothing, and none changes the exit status.

func note(c *cli.Context, format string, args ...any) {
	fmt.Fprintln(c.App.ErrWriter, printable.String(fmt.Sprintf(format, args...)))
}

// noteDownTunnel gives a new tunnel a moment to find its peer's address and a route.
func noteDownTunnel(c *cli.Context, sw *control.Client, name string) {
	const moment, pause = time.Second, 20 * time.Millisecond
	for end := time.Now().Add(moment); ; time.Sleep(pause) {
		ports, _ := sw.Ports(c.Context)
		i := slices.IndexFunc(ports, func(p vswitch.PortStatus) bool { return p.Name == name })
		if i < 0 || ports[i].State != vswitch.PortDown && ports[i].State != vswitch.PortMissing {
			return
		}
		if time.Now().After(end) {
			note(c, "port %s is added, but down (%s); the switch keeps trying, and `rbridge port del %[1]s` ends that", name, ports[i].Detail)
			return
		}
	}
}

// noteAccepted is for a deleted port that a listener will make again.
func noteAccepted(c *cli.Context, ports []vswitch.PortStatus, name string) {
	if listener, ok := listenerOf(ports, name); ok {
		note(c, "port %s is deleted, but the listener %s makes it again while its peer is there; "+
			"stop that VM or switch, or delete the listener and all its ports with `rbridge port del %[2]s`", name, listener)
	}
}

// noteWithheld is for a record whose switch can't be told. It counts names, since
// the directory's own list may have a million records.
func noteWithheld(c *cli.Context, sw *control.Client, name string) {
	status, errStatus := sw.Status(c.Context)
	routes, errRoutes := sw.Routes(c.Context)
	if errStatus != nil || errRoutes != nil {
		return
	}
	namesakes := map[trill.SystemID]bool{} // A switch has a route for each of its nicknames.
	for _, r := range append(routes, vswitch.Route{Name: status.Name, System: status.System}) {
		if strings.EqualFold(r.Name, name) {
			namesakes[r.System] = true
		}
	}
	switch {
	case len(namesakes) == 0:
		note(c, "the record is added, but withheld until a reachable switch is named %q; `rbridge show topology` has the switches' names", name)
	case len(namesakes) > 1:
		note(c, "the record is added, but withheld while several switches are named %q; give each its own --name", name)
	}
}
