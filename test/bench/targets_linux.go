package main

import (
	"fmt"
	"slices"
)

// target bounds a figure of rbridge's, or its ratio to another.
type target struct {
	scenario string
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

var targets = []target{
	{"tcp", of("tcp", kernel), atLeast, 0.55},
	{"tcp", of("tcp", ovs, vde), atLeast, 1},
	{"small", of("small", ovs, vde), atLeast, 1.3},
	{"ping", of("ping", ovs, vde), atMost, 1},
	{"tcp-tunnel", of("tcp-tunnel", kernel), atLeast, 0.25},
	{"tcp-tunnel", of("tcp-tunnel", kernel), atLeast, 0.4},
	{"tcp-tunnel", of("tcp-tunnel", ovs), atLeast, 6},
	{"small-tunnel", of("small-tunnel", ovs), atLeast, 1.3},
	{"ping-tunnel", of("ping-tunnel", ovs), atMost, 1},
	{"tcp-1500", of("tcp-tunnel", rbridge), atLeast, 0.85},
	{"tcp-transit", of("tcp-tunnel", rbridge), atLeast, 0.6},
	{"tcp-endnode", of("tcp-transit", rbridge), atLeast, 0.8},
	{"ports-32", of("ports-2", rbridge), atLeast, 0.8},
	{"macs-100k", of("macs-100", rbridge), atMost, 1.5},
	{"idle-cpu", nil, atMost, 1},
	{"idle-memory", nil, atMost, 40},
	{"arp-rate", of("arp-rate", kernel), beside, 0},
	{"nd-rate", of("nd-rate", kernel), beside, 0},
	{"arp-time", of("arp-time", kernel), beside, 0},
	{"nd-time", of("nd-time", kernel), beside, 0},
	{"flood-loss", nil, atMost, 5},
	{"flood-ping", nil, atMost, 100},
	{"stream", nil, atMost, 0.1},
	{"tcp-limited", nil, atLeast, 0.85},
	{"start", nil, atMost, 2000},
	{"heal", nil, atMost, 500},
	{"rejoin", nil, atMost, 2000},
	{"flaps", nil, atMost, 0},
}

// judge returns a row of the table of targets, or nil unless every figure that
// it needs was measured.
func (t target) judge(r results) []string {
	value, ok := r[cell{t.scenario, rbridge}].median()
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
		if best.subject == rbridge {
			unit = "× `" + best.scenario + "`"
		}
	}
	row := []string{"`" + t.scenario + "`", figure(value) + " " + unit, fmt.Sprint(t.bound, " ", t.limit), "met"}
	switch {
	case t.bound == beside:
		row[2], row[3] = "", ""
	case t.bound == atLeast && value < t.limit, t.bound == atMost && value > t.limit:
		row[3] = "**missed**"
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
