package lab

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/internal/render"
	"github.com/rbridge/rbridge/internal/text/printable"
)

// path follows the switches' own routes. Where there are several of the same
// cost, a step names each switch that a flow may take.
func (l *Lab) path(from, to plan.Name) string {
	var steps []string
	for here := []string{string(from)}; len(here) > 0 && len(steps) < len(l.nodes); {
		steps = append(steps, strings.Join(here, "|"))
		if len(here) == 1 && here[0] == string(to) {
			return strings.Join(steps, " > ")
		}
		var next []string
		for _, name := range here {
			next = append(next, l.nextHops(plan.Name(name), to)...)
		}
		slices.Sort(next)
		here = slices.Compact(next)
	}
	return "no route"
}

func (l *Lab) nextHops(from, to plan.Name) (names []string) {
	n := l.nodes[from]
	if n == nil {
		return nil
	}
	for _, route := range n.Routes() {
		if route.Name == string(to) {
			for _, hop := range route.NextHops {
				names = append(names, hop.Name)
			}
		}
	}
	return names
}

// Status prints the switches, links and hosts as they are now.
func (l *Lab) Status(w io.Writer) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var b strings.Builder // Writing to it can't fail.
	fmt.Fprintf(&b, "%s\n\n", printable.String(l.mode()))
	_ = render.Table(&b, "SWITCH NICKNAME ROLE CONTROL", l.allNodes(), func(n *node) []string {
		return []string{string(n.name), n.Status().Nickname.String(), l.role(n), Socket(l.options.Dir, n.name)}
	})
	b.WriteString("\n")
	_ = render.Table(&b, "LINK COST STATE", l.links, func(k *link) []string {
		cost := "default"
		if k.Cost() != 0 {
			cost = strconv.Itoa(int(k.Cost()))
		}
		return []string{string(k.Ends()[0] + " " + k.Ends()[1]), cost, k.state().String()}
	})
	b.WriteString("\n")
	_ = render.Table(&b, "HOST SWITCH LABEL MAC ADDRESSES", l.hosts, func(h *host) []string {
		return []string{string(h.Name), string(h.at), h.Label.String(), h.MAC.String(), h.IP.String()}
	})
	_, err := io.WriteString(w, b.String())
	return err
}

func (l *Lab) role(n *node) string {
	switch {
	case l.nodes[n.name] == nil:
		return "endnode"
	case slices.ContainsFunc(l.plan.Directories, func(d plan.Directory) bool { return d.Switch == n.name }):
		return "directory"
	}
	return ""
}
