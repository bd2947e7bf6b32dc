package campustest

import (
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/pipe"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch"
)

// editedPort is a port whose frames pass an edit on their way out. Nil loses one.
type editedPort struct {
	*pipe.Port
	edit func(ether.Frame) ether.Frame
}

func (p editedPort) Write(frames []ports.Frame) {
	for _, f := range frames {
		if edited := p.edit(slices.Concat(f.Head, f.Body)); edited != nil {
			p.Port.Write([]ports.Frame{{Body: edited}})
		}
	}
}

// editedUplink joins e1 to rb1 by the ports "up" and "down", each with an edit.
func editedUplink(t *testing.T, c *campus.Campus, upKeys, downKeys string, fromNode, fromEdge func(ether.Frame) ether.Frame) {
	up, down := pipe.New(ports.Info{})
	attach(t, c.Switch("rb1"), "down", downKeys, editedPort{down, fromEdge})
	attach(t, c.Switch("e1"), "up", "uplink=on,"+upKeys, editedPort{up, fromNode})
}

func portMAC(sw *vswitch.Switch, name string) ether.MAC {
	all := sw.Ports()
	return all[slices.IndexFunc(all, func(p vswitch.PortStatus) bool { return p.Name == name })].MAC
}

// unicastHellos joins e1 to rb1, with each Smart-Hello addressed to the other port.
func unicastHellos(t *testing.T, c *campus.Campus, settings string) {
	edge, node := c.Start("rb1"), c.Endnode("e1")
	to := func(sw *vswitch.Switch, port, keys string) func(ether.Frame) ether.Frame {
		near, _ := pipe.New(ports.Info{})
		attach(t, sw, port, keys, near) // A port's name decides its address.
		mac := portMAC(sw, port)
		if err := sw.RemovePort(port); err != nil {
			t.Fatal(err)
		}
		return func(f ether.Frame) ether.Frame {
			if f.Dst() == endnode.Group {
				copy(f, mac[:])
			}
			return f
		}
	}
	editedUplink(t, c, "", settings, to(edge, "down", settings), to(node, "up", "uplink=on"))
	c.Wait(10 * time.Second)
}

func TestUnicastSmartHellos(t *testing.T) {
	for settings, serves := range map[string]bool{"smart=only": true, "smart=on": true, "": false, "trill=on": false} {
		campus.Run(t, func(t *testing.T, c *campus.Campus) {
			unicastHellos(t, c, settings)
			if serves {
				mustAllTalk(t, c.Host("e1", ""), c.Host("rb1", ""))
			} else if c.Count("drop_smart_off") == 0 {
				t.Errorf("%q: no hello was refused", settings)
			}
			for _, n := range c.Switch("rb1").Neighbors() {
				if n.MAC.IsStation() {
					t.Errorf("%q: the endnode was taken for a switch: %+v", settings, n)
				}
			}
		})
	}
}
