package render

import (
	"io"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch"
)

func mustPrint[T any](t *testing.T, printer func(io.Writer, T) error, report T, want string) {
	t.Helper()
	var got strings.Builder
	if err := printer(&got, report); err != nil || got.String() != strings.TrimPrefix(want, "\n") {
		t.Errorf("got (%v):\n%s\nwant:\n%s", err, &got, want)
	}
}

// hostile is a name that another switch could send.
const hostile = "\"];\n<b>\\N&\x1b\t`"

var campus = isis.Topology{
	Nodes: []isis.Node{
		{ID: "a", Name: "left", Nickname: 1, Self: true}, {ID: "b", Name: hostile, Nickname: 2}, {ID: "a.01", Pseudonode: true},
	},
	Edges: []isis.Edge{{From: "a", To: "b", Cost: 10, ReverseCost: 20}, {From: "a", To: "a.01", Cost: 5}},
}

func TestNamesStayTextInATable(t *testing.T) {
	mustPrint(t, Topology, campus, `
FROM           TO                           COST
left (0x0001)  "];\n<b>\N&\x1b\t`+"`"+` (0x0002)  10/20
left (0x0001)  link a.01                    5
`)
}

func TestNamesStayTextInDot(t *testing.T) {
	mustPrint(t, Dot, campus, `
graph campus {
  n1 [label="left (0x0001)", shape=box, style=bold];
  n2 [label="\"];\\n<b>\\N&amp;\\x1b\\t`+"`"+` (0x0002)", shape=box];
  n3 [label="link a.01"];
  n1 -- n2 [label="10/20"];
  n1 -- n3 [label="5"];
}
`)
}

func TestNamesStayTextInMermaid(t *testing.T) {
	mustPrint(t, Mermaid, campus, `
graph LR
  n1["left (0x0001)"]
  n2["#34;#93;#59;#92;n#60;b#62;#92;N#38;#92;x1b#92;t#96; (0x0002)"]
  n3(["link a.01"])
  n1 ---|10/20| n2
  n1 ---|5| n3
`)
}

func TestEventIsOneLine(t *testing.T) {
	far := vswitch.Where{Nickname: 2, Switch: "a\nb"}
	here := vswitch.Claimant{MAC: ether.MAC{2, 0, 0, 0, 0, 1}, Where: vswitch.Where{Port: "vm"}}
	there := vswitch.Claimant{MAC: ether.MAC{2, 0, 0, 0, 0, 2}, Where: far}
	for want, e := range map[string]vswitch.Event{
		"reloaded":              {Kind: vswitch.EventReloaded},
		"port-up        vm":     {Kind: vswitch.EventPortUp, Port: "vm"},
		"nickname       0x0007": {Kind: vswitch.EventNickname, Nickname: 7},
		`adjacency-down a\nb (0x0002) on link: silent`:             {Kind: vswitch.EventAdjacencyDown, Port: "link", Neighbor: far, Cause: "silent"},
		"endnode-up     02:00:00:00:00:01 on vm":                   {Kind: vswitch.EventEndnodeUp, Port: "vm", To: here},
		"lost           3 events, because this reader fell behind": {Kind: vswitch.EventLost, Lost: 3},
		`ip-moved       vlan:1 10.0.0.1 from 02:00:00:00:00:01 at vm to 02:00:00:00:00:02 at a\nb (0x0002)`: {
			Kind: vswitch.EventIPMoved, Label: 1, IP: netip.MustParseAddr("10.0.0.1"), From: here, To: there,
		},
	} {
		e.Time = time.Date(2026, 1, 2, 3, 4, 5, 6e6, time.Local)
		mustPrint(t, Event, e, "03:04:05.006 "+want+"\n")
	}
}

func TestTraceToAnUnknownAddress(t *testing.T) {
	mac := ether.MAC{2, 0, 0, 0, 0, 1}
	mustPrint(t, Trace, vswitch.Trace{
		Label: 1,
		Source: vswitch.TraceEnd{
			Address: vswitch.Address{MAC: mac},
			Entry:   &vswitch.Station{MAC: mac, Where: vswitch.Where{Nickname: 2, Switch: "a\nb"}, Source: "esadi", Age: 61},
		},
		Destination: vswitch.TraceEnd{Address: vswitch.Address{IP: netip.MustParseAddr("10.0.0.2")}},
	}, `
label        vlan:1
source       02:00:00:00:00:01
  table      02:00:00:00:00:01 at a\nb (0x0002), source esadi, age 1m1s
destination  10.0.0.2
  binding    none
  table      no entry
path         not known, since the destination is not in the table
`)
}

func TestBFDIsOffOnlyForANeighborThatIsUp(t *testing.T) {
	mustPrint(t, Neighbors, []isis.Neighbor{
		{PortName: "a", State: isis.StateReport, BFD: "off"}, {PortName: "b", State: isis.StateDown, BFD: "off"}, {PortName: "c", State: isis.StateDown, BFD: "down"},
	}, `
PORT  NEIGHBOR  NICKNAME  SYSTEM  STATE  BFD   FOR  LOSS  RTT  CAUSE
a     -         -         -       up     off   -    -     -    -
b     -         -         -       down   -     -    -     -    -
c     -         -         -       down   down  -    -     -    -
`)
}
