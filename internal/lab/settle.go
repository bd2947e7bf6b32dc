package lab

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
)

const (
	// patience bounds each wait for something that should come. It outlasts the
	// holding time, after which a silent cut is noticed without BFD.
	patience  = 40 * time.Second
	pollEvery = 20 * time.Millisecond
)

// await tries until there is no error. In the end it returns the last one.
func await(ctx context.Context, limit time.Duration, try func() error) error {
	for deadline := time.Now().Add(limit); ; {
		err := try()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollEvery):
		}
	}
}

// settle waits until every switch sees the lab as it is.
func (l *Lab) settle(ctx context.Context) error {
	islands := l.islands()
	err := await(ctx, patience, func() error {
		for _, name := range l.plan.Switches {
			if err := l.sees(l.nodes[name], islands); err != nil {
				return err
			}
		}
		for _, h := range l.hosts {
			if h.endnode != nil && !h.endnode.hasEdge(l.nodes[h.at]) {
				return fmt.Errorf("the endnode %s has not found its edge, %s", h.Name, h.at)
			}
		}
		return nil
	})
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("the campus did not converge in %v: %w", patience, err)
	}
	return err
}

// island is a part of the lab that whole links hold together.
type island struct {
	switches []plan.Name
	pairs    map[[2]plan.Name]bool // Of neighbors.
}

// islands returns the island of each switch.
func (l *Lab) islands() map[plan.Name]*island {
	of := map[plan.Name]*island{}
	for _, first := range l.plan.Switches {
		if of[first] != nil {
			continue
		}
		is := &island{[]plan.Name{first}, map[[2]plan.Name]bool{}}
		of[first] = is
		for i := 0; i < len(is.switches); i++ {
			here := is.switches[i]
			for _, peer := range l.peers(here) {
				is.pairs[[2]plan.Name{min(here, peer), max(here, peer)}] = true
				if of[peer] == nil {
					of[peer], is.switches = is, append(is.switches, peer)
				}
			}
		}
	}
	return of
}

// peers returns the other end of each whole link of a switch.
func (l *Lab) peers(name plan.Name) (peers []plan.Name) {
	for _, k := range l.links {
		ends := k.Ends()
		if side := slices.Index(ends[:], name); side >= 0 && k.state() == whole {
			peers = append(peers, ends[1-side])
		}
	}
	return peers
}

// sees says how a switch's view differs from the lab.
func (l *Lab) sees(n *node, islands map[plan.Name]*island) error {
	is := islands[n.name]
	if up, want := len(n.adjacent()), len(l.peers(n.name)); up != want {
		return fmt.Errorf("%s has %d adjacencies up, not %d%s", n.name, up, want, n.trouble())
	}
	if known, want := n.Status().Switches, len(is.switches)-1; known != want {
		return fmt.Errorf("%s has routes to %d switches, not %d", n.name, known, want)
	}
	if known, want := len(n.Topology().Edges), len(is.pairs); known != want {
		return fmt.Errorf("%s knows %d pairs of neighbors, not %d", n.name, known, want)
	}
	return nil
}

func (n *node) hasEdge(edge *node) bool {
	nickname := edge.Status().Nickname
	return slices.ContainsFunc(n.Endnodes(), func(e endnode.Neighbor) bool {
		return e.State == endnode.StatePrimary && e.Nickname == nickname
	})
}

// adjacent returns the neighbors that are up.
func (n *node) adjacent() []isis.Neighbor {
	return slices.DeleteFunc(n.Neighbors(), func(a isis.Neighbor) bool { return a.State != isis.StateReport })
}

// trouble gives the cause of an adjacency that should be up.
func (n *node) trouble() string {
	for _, a := range n.Neighbors() {
		if a.State != isis.StateReport && a.Cause != isis.CauseLinkDown {
			return fmt.Sprintf(" (port %s: %s)", a.PortName, a.Cause)
		}
	}
	return ""
}
