package isis

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill/internal/auth"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

// nickFlags is a GENINFO TLV with a NickFlags APPsub-TLV (RFC 7780 §8.4).
const nickFlags = "00fb 000b 00 0001 0006 0004 1234 8000"

func extendedID(n *node, number uint16) pdu.LSPID { return n.lspID() + pdu.LSPID(number) }

// extend has the switch originate an E-L1FS LSP, as one of another make might.
// Number zero is taken.
func (n *node) extend(number uint16, body string) {
	n.extended.Originate(extendedID(n, number), must.Hex(body), false, n.net.now)
	n.advance()
}

// extensions counts the switch's live E-L1FS LSPs.
func (n *node) extensions() (live int) {
	for _, e := range n.extended.Entries() {
		if !e.IsPurge() {
			live++
		}
	}
	return live
}

func (net *network) allHaveExtensions(live int) func() bool {
	return func() bool {
		return !slices.ContainsFunc(net.nodes, func(n *node) bool { return n.extensions() != live })
	}
}

func fsLSP(scope pdu.Scope, id pdu.LSPID, sequence uint32) pdu.PDU {
	return pdu.LSP{Scope: scope, Summary: pdu.Summary{ID: id, Sequence: sequence, Lifetime: 1200}}.Encode()
}

func isScoped(f Frame) bool { return f.Kind == FrameISIS && pdu.PDU(f.Payload).Scope() != pdu.Level1 }

// withoutExtended makes a switch look like one that lacks the scope: its hellos
// don't announce it, and its own PDUs of the scope are lost. The test fails if it
// is sent any.
func (w *wire) withoutExtended(old *node) {
	w.loses = func(from *plug, f Frame) bool {
		switch {
		case isScoped(f) && from.node != old:
			if f.Dst.IsGroup() || slices.ContainsFunc(old.plugs, func(p *plug) bool { return p.MAC == f.Dst }) {
				old.net.t.Errorf("%s sent the old switch a PDU of type %d", from.node.config.Name, pdu.PDU(f.Payload).Type())
			}
		case from.node == old && f.Kind == FrameISIS && pdu.PDU(f.Payload).Type().IsHello():
			h, err := pdu.PDU(f.Payload).Hello()
			must.Succeed(old.net.t, err)
			h.ExtendedLevel1 = false
			f.Payload = h.Encode()
			old.net.flying = append(old.net.flying, flight{old.net.now.Add(latency), from, f})
			return true
		}
		return isScoped(f) && from.node == old
	}
}

func TestHellosAndLSPsAnnounceTheExtendedScope(t *testing.T) {
	b := newBench(t, Config{})
	for id, kind := range map[ether.PortID]pdu.Type{onTunnel: pdu.TypeP2PHello, onLAN: pdu.TypeLANHello, onAccess: pdu.TypeLANHello} {
		h, err := b.last(id, kind).Hello()
		must.Succeed(t, err)
		want(t, fmt.Sprint("the hello on port ", id), h.ExtendedLevel1, true)
	}
	want(t, "the LSP", b.db.Lookup(b.net.nodes[1].lspID()).Content.ExtendedLevel1, true)
}

func TestExtendedLSPsAreFloodedDespiteLoss(t *testing.T) {
	for name, cfg := range map[string]Config{"plain": quiet, "keyed": {DisableBFD: true, Keys: []Key{oldKey}}} {
		t.Run(name, func(t *testing.T) {
			const many = 300 // More than three CSNPs hold, and than a byte numbers.
			net, random := newNetwork(t), rand.New(rand.NewPCG(1, 1))
			origin := net.line(2, cfg)[0]
			lan := join(lanPort, net.nodes[1], net.add(cfg), net.add(cfg))
			lossy := func(_ *plug, f Frame) bool { return isScoped(f) && random.IntN(4) == 0 }
			lan.loses, origin.plugs[0].wire.loses = lossy, lossy
			net.settle()
			runs := net.counted(spfRuns)
			for number := range uint16(many) {
				origin.extend(1+number, nickFlags)
			}
			net.within(time.Minute, "all have them", net.allHaveExtensions(many))
			want(t, "SPF runs", net.counted(spfRuns), runs)

			join(tunnelPort, net.nodes[2], net.add(cfg)).loses = lossy
			lan.attach(net.add(cfg), lanPort)
			net.within(time.Minute, "late switches have them", net.allHaveExtensions(many))

			origin.extended.Withdraw(extendedID(origin, 7), net.now)
			origin.advance()
			net.within(time.Minute, "the purge has spread", net.allHaveExtensions(many-1))
			last := net.nodes[4].LSDB(net.now)
			want(t, "the last row", last[len(last)-1].Scope+" "+last[len(last)-1].ID, "E-L1FS 0200.0000.0001-012c")
		})
	}
}

func TestWhatExtendedLSPsSayIsUsed(t *testing.T) {
	net := newNetwork(t)
	nodes := net.line(3, quiet)
	far, near := nodes[0], nodes[2]
	net.settle()
	// A second nickname, a sub-TLV that is too short, and VLANs 5 to 6.
	far.extend(0x100, "00f2 0022 0000000000  0006 0005 40 0000 4321  000a 0002 0000  000a 000a 0000 c005 0006 00000000")
	net.settle()
	want(t, "labels", near.route(far).Labels.String(), ether.Labels(5, 6).String())
	if r := near.published.Routes[0x4321]; r == nil || r.System != far.config.System {
		t.Errorf("the route to the second nickname is %+v", r)
	}
	far.kill()
	far.start()
	net.settle()
	want(t, "after a restart, all are purged", net.allHaveExtensions(0)(), true)
	want(t, "labels after that", near.route(far).Labels.IsEmpty(), true)
}

func TestASwitchWithoutTheExtendedScopeIsSentNoneOfIt(t *testing.T) {
	for place := range 3 { // The last is the DRB.
		net := newNetwork(t)
		onLAN := []*node{net.add(quiet), net.add(quiet), net.add(quiet)}
		old, from, to := onLAN[place], onLAN[(place+1)%3], onLAN[(place+2)%3]
		from.extend(1, nickFlags)
		lan, tunnel := new(wire), new(wire)
		lan.withoutExtended(old)
		tunnel.withoutExtended(old)
		for _, n := range onLAN {
			lan.attach(n, lanPort)
		}
		tunnel.attach(old, tunnelPort)
		tunnel.attach(from, tunnelPort)
		net.settle()
		from.extend(2, nickFlags)
		net.run(2 * time.Minute)
		net.mustBeConnected()
		want(t, "LSPs of the old and the new", []int{old.extensions(), to.extensions()}, []int{0, 2})
	}
}

func TestARefusalEndsRetransmission(t *testing.T) {
	net := newNetwork(t)
	a := net.line(2, quiet)[0]
	w := a.plugs[0].wire
	net.settle()
	w.loses = func(_ *plug, f Frame) bool { return isScoped(f) }
	a.extend(1, nickFlags)
	net.settle()
	w.plugs[0].inject(w.plugs[1], pdu.Refusal(pdu.ExtendedLevel1, systemID(2)))
	a.mustHaveLogged("refuses")
	sent := a.counted(scopedSent)
	net.run(2 * time.Minute)
	want(t, "PDUs sent", a.counted(scopedSent), sent)

	w.heal()
	w.plugs[1].setLink(false)
	w.plugs[1].setLink(true)
	net.within(time.Second, "a new adjacency is offered the LSP", net.allHaveExtensions(1))
}

func TestAnLSPOfAnotherScopeIsRefused(t *testing.T) {
	b := newBench(t, Config{Keys: []Key{oldKey}})
	var answers []pdu.PDU
	b.net.observe = func(_ *plug, f Frame) { answers = append(answers, f.Payload) }
	lsp := Frame{VLAN: 1, Payload: b.keys.Sign(fsLSP(68, 1<<16, 1))}
	want(t, "on a LAN", b.feed(onLAN, false, lsp), countNames[dropUnsupported])
	want(t, "on a tunnel", b.feed(onTunnel, false, lsp), countNames[otherScopeReceived])
	if len(answers) != 1 || !answers[0].IsRefusal() || answers[0].Scope() != 68 || b.keys.Verify(answers[0]) != nil {
		t.Errorf("the answers are %x", answers)
	}
}

func TestExtendedLSPsNeedTheKey(t *testing.T) {
	b := newBench(t, Config{Keys: []Key{oldKey}})
	feed := func(keys ...Key) string {
		return b.feed(onTunnel, false, Frame{Payload: auth.Keys(keys).Sign(fsLSP(pdu.ExtendedLevel1, 1<<16, 1))})
	}
	want(t, "unsigned", feed(), countNames[dropAuthentication])
	want(t, "another key", feed(newKey), countNames[dropAuthentication])
	want(t, "the key", feed(oldKey), countNames[scopedReceived])
	b.setKeys(newKey)
	want(t, "LSPs once the key has gone", b.extensions(), 0)
}

func TestAnExpiredExtendedLSPKeepsItsPriorityBit(t *testing.T) {
	net := newNetwork(t)
	w := net.line(2, quiet)[0].plugs[0].wire
	net.settle()
	lsp := fsLSP(pdu.ExtendedLevel1, 1<<16, 1)
	lsp.SetPriority()
	var purge pdu.PDU
	net.observe = func(_ *plug, f Frame) {
		if isType(f, pdu.TypeFSLSP) && pdu.PDU(f.Payload).Summary().IsPurge() {
			purge = f.Payload
		}
	}
	w.plugs[0].inject(w.plugs[1], lsp)
	net.within(1201*time.Second, "it is purged", func() bool { return purge != nil })
	want(t, "the P bit", purge.HasPriority(), true)
	net.run(62 * time.Second)
	want(t, "LSPs left", len(net.nodes[0].extended.Entries()), 0)
}

func TestAFullExtendedDatabaseSaysSoAndStillRoutes(t *testing.T) {
	net := newNetwork(t)
	big, small := net.add(quiet), net.add(Config{DisableBFD: true, MaxLSPs: 5})
	join(tunnelPort, big, small)
	for number := range uint16(20) {
		big.extend(1+number, nickFlags)
	}
	net.run(3 * time.Minute)
	net.mustBeConnected()
	want(t, "LSPs held, with its own", small.extensions(), 6)
	want(t, "overload in the scope", big.extended.Lookup(small.lspID()).Overload, true)
	want(t, "overload in Level 1", big.db.Lookup(small.lspID()).Overload, false)
	small.mustHaveLogged("E-L1FS database is full")

	big.extended.WithdrawAll(net.now)
	big.advance()
	net.within(3*time.Minute, "it has recovered", net.allHaveExtensions(0))
}
