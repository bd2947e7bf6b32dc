package main

import (
	"fmt"
	"slices"
)

// target bounds a figure of rbridge's, or its ratio to another.
type target struct {
	cell
	// over lists what the figure is divided by. Of several, the best counts.
	over  []cell
	bound bound
	limit float64
}

type bound string

const (
	atLeast bound = "at least"
	atMost  bound = "at most"
	beside  bound = "" // Only a comparison.
)

func of(scenario string, subjects ...string) (cells []cell) {
	for _, subject := range subjects {
		cells = append(cells, cell{scenario, subject})
	}
	return cells
}

// mainTargets are those of -targets.
var mainTargets = []target{
	{cell{"tcp", rbridge}, of("tcp", kernel), atLeast, 1},
	{cell{"small", rbridge}, of("small", kernel), atLeast, 1},
	{cell{"ping", rbridge}, of("ping", kernel), atMost, 1},
	{cell{"tcp-tunnel", rbridge}, of("tcp-tunnel", kernel), atLeast, 1.15},
	{cell{"small-tunnel", rbridge}, of("small-tunnel", kernel), atLeast, 1.15},
	{cell{"ping-tunnel", rbridge}, of("ping-tunnel", kernel), atMost, 1},
	{cell{"tcp-wire", rbridge}, of("tcp-wire", kernel), atLeast, 0.8},
	{cell{"tcp-wire", rbridge}, of("tcp-wire", userspace), atLeast, 1},
	{cell{"small-wire", rbridge}, of("small-wire", kernel), atLeast, 1.15},
	{cell{"ping-wire", rbridge}, of("ping-wire", kernel), atMost, 1},
	{cell{"macs-100k", rbridge}, of("macs-100", rbridge), atMost, 1.5},
	{cell{"idle-memory", rbridge}, nil, atMost, 40},
	{cell{"tcp", userspace}, of("tcp", ovs, vde), atLeast, 1},
	{cell{"small", userspace}, of("small", ovs, vde), atLeast, 1.3},
	{cell{"ping", userspace}, of("ping", ovs, ovsVeth, vde), atMost, 1},
}

var targets = slices.Concat(mainTargets, []target{
	{cell{"tcp", userspace}, of("tcp", kernel), atLeast, 0.55},
	{cell{"tcp-tunnel", userspace}, of("tcp-tunnel", kernel), atLeast, 0.4},
	{cell{"tcp-tunnel", userspace}, of("tcp-tunnel", ovs, ovsVeth), atLeast, 6},
	{cell{"small-tunnel", userspace}, of("small-tunnel", ovs, ovsVeth), atLeast, 1.3},
	{cell{"ping-tunnel", userspace}, of("ping-tunnel", ovs, ovsVeth), atMost, 1},
	{cell{"tcp-1500", userspace}, of("tcp-tunnel", userspace), atLeast, 0.85},
	{cell{"tcp-1500", rbridge}, of("tcp-1500", userspace), beside, 0},
	{cell{"tcp-transit", userspace}, of("tcp-tunnel", userspace), atLeast, 0.6},
	{cell{"tcp-transit", rbridge}, of("tcp-tunnel", rbridge), atLeast, 0.6},
	{cell{"tcp-endnode", userspace}, of("tcp-transit", userspace), atLeast, 0.8},
	{cell{"ports-32", userspace}, of("ports-2", userspace), atLeast, 0.8},
	{cell{"macs-100k", userspace}, of("macs-100", userspace), atMost, 1.5},
	{cell{"idle-memory", userspace}, nil, atMost, 40},
	{cell{"arp-rate", userspace}, of("arp-rate", kernel), beside, 0},
	{cell{"nd-rate", userspace}, of("nd-rate", kernel), beside, 0},
	{cell{"arp-time", userspace}, of("arp-time", kernel), beside, 0},
	{cell{"nd-time", userspace}, of("nd-time", kernel), beside, 0},
	{cell{"flood-loss", userspace}, nil, atMost, 5},
	{cell{"tcp-limited", userspace}, nil, atLeast, 0.85},
	{cell{"conns-idle", userspace}, nil, atMost, 500},
	{cell{"conns-stalled", userspace}, nil, atMost, 500},
	{cell{"conns-closed", userspace}, of("conns-none", userspace), atMost, 2},
	{cell{"conns-reset", userspace}, of("conns-none", userspace), atMost, 2},
},
	eachAtMost("idle-cpu", 1), eachAtMost("flood-ping", 100), eachAtMost("stream", 0.1),
	eachAtMost("start", 2000), eachAtMost("heal", 500), eachAtMost("rejoin", 2000), eachAtMost("flaps", 0),
	gatewayTargets(rbridge), gatewayTargets(userspace),
)

func gatewayTargets(subject string) []target {
	return []target{
		{cell{"nat-out", subject}, of("nat-out", pasta), atLeast, 1},
		{cell{"nat-out", subject}, of("nat-out", slirp), atLeast, 3},
		{cell{"nat-in", subject}, of("nat-in", pasta), atLeast, 1},
		{cell{"nat-in", subject}, of("nat-in", slirp), atLeast, 3},
	}
}

// eachAtMost bounds a figure on both kinds of port.
func eachAtMost(scenario string, limit float64) []target {
	return []target{{cell{scenario, rbridge}, nil, atMost, limit}, {cell{scenario, userspace}, nil, atMost, limit}}
}

// cells returns the figures that the target needs.
func (t target) cells() []cell { return append([]cell{t.cell}, t.over...) }

// judge returns a row of the table of targets, or nil unless every figure that
// it needs was measured.
func (t target) judge(r results) []string {
	value, ok := r[t.cell].median()
	if !ok {
		return nil
	}
	unit := scenarios[slices.IndexFunc(scenarios, func(s scenario) bool { return s.name == t.scenario })].unit
	if len(t.over) > 0 {
		best, base, ok := t.best(r)
		if !ok {
			return nil
		}
		value, unit = value/base, "× "+best.subject
		if best.subject == t.subject {
			unit = "× `" + best.scenario + "`"
		}
	}
	row := []string{"`" + t.scenario + "`", t.subject, figure(value) + " " + unit, fmt.Sprint(t.bound, " ", t.limit), "met"}
	switch {
	case slices.ContainsFunc(t.cells(), func(c cell) bool { return r[c].caveat() != "" }):
		row[4] = "**void: not the kernel path**"
	case t.bound == beside:
		row[4] = ""
	case t.bound == atLeast && value < t.limit, t.bound == atMost && value > t.limit:
		row[4] = "**missed**"
	}
	if t.bound == beside {
		row[3] = ""
	}
	return row
}

// best returns the figure that is hardest to beat.
func (t target) best(r results) (best cell, base float64, ok bool) {
	for i, c := range t.over {
		value, ok := r[c].median()
		if !ok {
			return best, 0, false
		}
		if i == 0 || (value > base) == (t.bound == atLeast) {
			best, base = c, value
		}
	}
	return best, base, true
}
