package isis

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

func want[T any](t testing.TB, what string, got, wanted T) {
	t.Helper()
	if !reflect.DeepEqual(got, wanted) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, wanted)
	}
}

func (n *node) self() ether.Nickname { return n.published.Self }

// route returns the way to another switch by its present nickname, or nil.
func (n *node) route(to *node) *trill.Route {
	if r := n.published.Routes[to.self()]; r != nil && r.System == to.config.System {
		return r
	}
	return nil
}

// exitsTo returns the ports on which the routes to another switch begin.
func (n *node) exitsTo(to *node) (ids []ether.PortID) {
	if r := n.route(to); r != nil {
		for _, hop := range r.NextHops {
			ids = append(ids, hop.Port)
		}
	}
	return ids
}

// connected reports whether the running switches have routes to each other, and no more.
func (net *network) connected() bool {
	running := slices.DeleteFunc(slices.Clone(net.nodes), func(n *node) bool { return n.Instance == nil })
	for _, from := range running {
		if len(from.published.Routes) != len(running)-1 ||
			slices.ContainsFunc(running, func(to *node) bool { return to != from && from.route(to) == nil }) {
			return false
		}
	}
	return true
}

func (net *network) mustBeConnected() {
	net.t.Helper()
	if !net.connected() {
		net.t.Fatal("some switch has no route to another")
	}
}

func (n *node) counted(c count) uint64 { return n.Counters()[countNames[c]] }

func (net *network) counted(counts ...count) (sum uint64) {
	for _, n := range net.nodes {
		for _, c := range counts {
			sum += n.counted(c)
		}
	}
	return sum
}

func (n *node) lspID() pdu.LSPID { return pdu.Node(n.config.System, 0).LSP(0) }

// version returns the switch's copy of an LSP, or zero.
func (n *node) version(id pdu.LSPID) pdu.Summary {
	if e := n.db.Lookup(id); e != nil {
		return e.Summary(n.net.now)
	}
	return pdu.Summary{}
}

func (n *node) lastEvent() Event { return n.events[len(n.events)-1] }

func (n *node) mustHaveLogged(text string) {
	n.net.t.Helper()
	if !strings.Contains(n.logged.String(), text) {
		n.net.t.Errorf("%s didn't log %q:\n%s", n.config.Name, text, &n.logged)
	}
}

func (n *node) setInterest(labels ...ether.Label) {
	n.SetInterest(Interest{Labels: ether.Labels(labels...)}, n.net.now)
	n.advance()
}

func (n *node) setKeys(keys ...Key) {
	n.SetKeys(keys, n.net.now)
	n.advance()
}

// heard returns the first neighbor that the port shows.
func (p *plug) heard() Neighbor {
	all := p.node.Neighbors()
	if i := slices.IndexFunc(all, func(n Neighbor) bool { return n.Port == p.ID }); i >= 0 {
		return all[i]
	}
	return Neighbor{}
}

// forwards returns the VLANs in which the port takes and sends native frames.
func (p *plug) forwards() ether.LabelSet {
	if link := p.node.published.Links[p.ID]; link != nil && p.node.Instance != nil {
		return link.Forwards
	}
	return ether.LabelSet{}
}

// forwarders returns the places on the wire of the ports that forward a VLAN.
func (w *wire) forwarders(vlan ether.Label) (places []int) {
	for i, p := range w.plugs {
		if p.forwards().Contains(vlan) {
			places = append(places, i)
		}
	}
	return places
}

// inject gives the port a PDU as if from another on its wire.
func (p *plug) inject(from *plug, b []byte) {
	p.receive(from, Frame{VLAN: from.Untagged, Payload: b})
	p.node.advance()
}

// forge gives the switch at one end of a two-port wire an LSP of the test's making.
func (w *wire) forge(id pdu.LSPID, sequence uint32, state pdu.LinkState) {
	lsp := pdu.LSP{Summary: pdu.Summary{ID: id, Sequence: sequence, Lifetime: 1200}, Body: state.Encode(id.System())}
	w.plugs[0].inject(w.plugs[1], lsp.Encode())
}

func isType(f Frame, t pdu.Type) bool { return f.Kind == FrameISIS && pdu.PDU(f.Payload).Type() == t }

// The keys of the tests.
var (
	oldKey = NewKey(1, []byte("the old secret"))
	newKey = NewKey(2, []byte("the new secret"))
)

func ids(list ...ether.PortID) []ether.PortID { return list }
