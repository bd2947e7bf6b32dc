package lab

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/internal/lab/plan"
)

// Draw prints the lab with its hosts and cut links, as "text", "dot" or
// "mermaid". Names, labels and addresses need no quoting in any of them.
func (l *Lab) Draw(w io.Writer, format string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var b strings.Builder
	switch strings.ToLower(format) {
	case "text":
		l.drawText(&b)
	case "dot":
		l.drawGraph(&b, dot)
	case "mermaid":
		l.drawGraph(&b, mermaid)
	default:
		return fmt.Errorf("unknown format %q; use text, dot or mermaid", format)
	}
	_, err := io.WriteString(w, b.String())
	return err
}

func (l *Lab) drawText(w io.Writer) {
	for _, name := range l.plan.Switches {
		var branches []string
		for _, k := range l.links {
			ends := k.Ends()
			switch side := slices.Index(ends[:], name); {
			case side < 0:
			case k.state() == whole:
				branches = append(branches, fmt.Sprintf("═══ %s", ends[1-side]))
			default:
				branches = append(branches, fmt.Sprintf("═ ═ %s (%v)", ends[1-side], k.state()))
			}
		}
		for _, h := range l.hosts {
			if h.at == name {
				branches = append(branches, "─── "+h.caption("  "))
			}
		}
		fmt.Fprintln(w, name)
		for i, branch := range branches {
			corner := "├"
			if i == len(branches)-1 {
				corner = "└"
			}
			fmt.Fprintln(w, corner+branch)
		}
	}
}

func (h *host) caption(between string) string {
	parts := []string{string(h.Name), h.Label.String(), h.IP.String()}
	if h.Endnode {
		parts = append(parts, "endnode")
	}
	return strings.Join(parts, between)
}

// dialect is the lines of a graph language. A node takes an ID and a caption,
// and an edge two IDs.
type dialect struct{ begin, switchNode, hostNode, link, cutLink, drop, end, lineBreak string }

var (
	dot = dialect{
		begin: "graph lab {\n", end: "}\n", lineBreak: `\n`,
		switchNode: "  n%d [label=\"%s\", shape=box];\n", hostNode: "  n%d [label=\"%s\"];\n",
		link: "  n%d -- n%d [style=bold];\n", cutLink: "  n%d -- n%d [style=dashed, label=\"cut\"];\n", drop: "  n%d -- n%d;\n",
	}
	mermaid = dialect{
		begin: "graph LR\n", lineBreak: "<br>",
		switchNode: "  n%d[\"%s\"]\n", hostNode: "  n%d([\"%s\"])\n",
		link: "  n%d === n%d\n", cutLink: "  n%d -.-|cut| n%d\n", drop: "  n%d --- n%d\n",
	}
)

func (l *Lab) drawGraph(w io.Writer, d dialect) {
	id := func(name plan.Name) int { return slices.Index(l.plan.Switches, name) + 1 }
	fmt.Fprint(w, d.begin)
	for _, name := range l.plan.Switches {
		fmt.Fprintf(w, d.switchNode, id(name), name)
	}
	for _, k := range l.links {
		edge := d.link
		if k.state() != whole {
			edge = d.cutLink
		}
		fmt.Fprintf(w, edge, id(k.Ends()[0]), id(k.Ends()[1]))
	}
	for i, h := range l.hosts {
		own := len(l.nodes) + i + 1
		fmt.Fprintf(w, d.hostNode, own, h.caption(d.lineBreak))
		fmt.Fprintf(w, d.drop, id(h.at), own)
	}
	fmt.Fprint(w, d.end)
}
