package campustest

import (
	"slices"

	"github.com/rbridge/rbridge/internal/testkit/campus"
)

const unreachable = 1 << 40

// distances are the least costs between switches.
type distances [][]int

// edge is a working link from one running switch to another.
type edge struct{ from, to, cost int }

func (l *lan) has(sw int) bool { return slices.Contains(l.members, sw) }

func (w *world) edges() (edges []edge) {
	add := func(from, to, cost int) {
		if from != to && w.running[from] && w.running[to] {
			edges = append(edges, edge{from, to, cost})
		}
	}
	for _, l := range w.tunnels {
		if !l.broken {
			add(l.a, l.b, l.cost)
			add(l.b, l.a, l.cost)
		}
	}
	for _, l := range w.lans {
		for _, from := range l.members {
			for _, to := range l.members {
				if !l.broken {
					add(from, to, l.cost)
				}
			}
		}
	}
	return edges
}

// distances uses the algorithm of Floyd and Warshall, which the switches don't.
func (w *world) distances() distances {
	n := len(w.running)
	d := make(distances, n)
	for i := range d {
		d[i] = slices.Repeat([]int{unreachable}, n)
		if w.running[i] {
			d[i][i] = 0
		}
	}
	for _, e := range w.edges() {
		d[e.from][e.to] = min(d[e.from][e.to], e.cost)
	}
	for via := range n {
		for from := range n {
			for to := range n {
				d[from][to] = min(d[from][to], d[from][via]+d[via][to])
			}
		}
	}
	return d
}

// nextHops returns the sorted name of the neighbor on each link that begins a
// least-cost path.
func (w *world) nextHops(d distances, from, to int) (names []string) {
	for _, e := range w.edges() {
		if e.from == from && e.cost+d[e.to][to] == d[from][to] {
			names = append(names, campus.Name(e.to))
		}
	}
	slices.Sort(names)
	return names
}

// switches returns those that a host is wired to.
func (h host) switches() []int {
	switch {
	case h.lan == nil:
		return []int{h.sw}
	case h.lan.broken:
		return nil
	}
	return h.lan.members
}

func (d distances) joins(some, others []int) bool {
	return slices.ContainsFunc(some, func(a int) bool {
		return slices.ContainsFunc(others, func(b int) bool { return d[a][b] < unreachable })
	})
}

// connects reports whether switches should carry frames between two hosts. The
// bridge joins the parts of a split campus, for its own label.
func (w *world) connects(d distances, a, b host) bool {
	switch {
	case a.label != b.label || a.Host == b.Host:
		return false
	case d.joins(a.switches(), b.switches()):
		return true
	}
	return w.bridge != nil && a.label == labels[1] &&
		d.joins(a.switches(), w.bridge.members) && d.joins(b.switches(), w.bridge.members)
}
