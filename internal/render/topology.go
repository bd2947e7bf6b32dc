package render

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/trill/isis"
)

// title names a node for people.
func title(n isis.Node) string {
	if n.Pseudonode {
		return "link " + n.ID
	}
	return printable.String(cmp.Or(n.Name, n.ID)) + " (" + n.Nickname.String() + ")"
}

// numbered gives each node a name that is safe in any diagram.
func numbered(t isis.Topology) map[string]string {
	names := make(map[string]string, len(t.Nodes))
	for i, n := range t.Nodes {
		names[n.ID] = "n" + number(i+1)
	}
	return names
}

func cost(e isis.Edge) string {
	if e.Cost == e.ReverseCost || e.Cost == 0 || e.ReverseCost == 0 { // A pseudonode's side is free.
		return number(max(e.Cost, e.ReverseCost))
	}
	return number(e.Cost) + "/" + number(e.ReverseCost)
}

// Topology prints a row for each link.
func Topology(w io.Writer, t isis.Topology) error {
	titles := make(map[string]string, len(t.Nodes))
	for _, n := range t.Nodes {
		titles[n.ID] = title(n)
	}
	return Table(w, "FROM TO COST", t.Edges, func(e isis.Edge) []string {
		return []string{titles[e.From], titles[e.To], cost(e)}
	})
}

// Dot prints the topology for Graphviz.
func Dot(w io.Writer, t isis.Topology) error {
	var b strings.Builder
	names, quote := numbered(t), strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;")
	b.WriteString("graph campus {\n")
	for _, n := range t.Nodes {
		fmt.Fprintf(&b, "  %s [label=\"%s\"%s%s];\n", names[n.ID], quote.Replace(title(n)),
			when(!n.Pseudonode, ", shape=box"), when(n.Self, ", style=bold"))
	}
	for _, e := range t.Edges {
		fmt.Fprintf(&b, "  %s -- %s [label=\"%s\"];\n", names[e.From], names[e.To], cost(e))
	}
	_, err := fmt.Fprintln(w, b.String()+"}")
	return err
}

// Mermaid prints the topology as a Mermaid flowchart.
func Mermaid(w io.Writer, t isis.Topology) error {
	var b strings.Builder
	names := numbered(t)
	b.WriteString("graph LR\n")
	for _, n := range t.Nodes {
		shape := "  %s[\"%s\"]\n"
		if n.Pseudonode {
			shape = "  %s([\"%s\"])\n"
		}
		fmt.Fprintf(&b, shape, names[n.ID], mermaidText(title(n)))
	}
	for _, e := range t.Edges {
		fmt.Fprintf(&b, "  %s ---|%s| %s\n", names[e.From], cost(e), names[e.To])
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// mermaidText writes all but the plainest characters as entity codes, since
// Mermaid reads HTML and Markdown in a label.
func mermaidText(s string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 .-()"
	var b strings.Builder
	for _, r := range s {
		if strings.ContainsRune(plain, r) {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "#%d;", r)
		}
	}
	return b.String()
}
