package esadi

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/internal/auth"
	"github.com/rbridge/rbridge/trill/internal/campussim"
	"github.com/rbridge/rbridge/trill/internal/ia"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

func TestBindingsComeAndGoPromptly(t *testing.T) {
	c, rb := newCampus(t, 3)
	rb[0].advertise(station(1), binding(1), binding6(1))
	rb[1].advertise(station(1)) // Attached to both.
	c.mustAgreeIn(prompt)
	rb[0].withdraw(station(1), binding(1))
	c.mustAgreeIn(prompt)
}

func TestOneChangeSendsOneFragment(t *testing.T) {
	c, rb := newCampus(t, 3)
	rb[0].advertise(hosts(0, 5000)...)
	c.mustAgreeIn(prompt)
	if n := c.lspsSent(); n > 70 {
		t.Errorf("80,000 octets took %d LSPs", n)
	}
	trusted := binding(77)
	trusted.Confidence = 0x80
	for name, change := range map[string]func(){
		"add":        func() { rb[0].advertise(binding(9999)) },
		"withdraw":   func() { rb[0].withdraw(binding(2500)) },
		"confidence": func() { rb[0].advertise(trusted) },
	} {
		c.Run(5 * time.Second)
		c.Sent = nil
		change()
		c.mustAgreeIn(5 * time.Second)
		if n := c.lspsSent(); n != 1 {
			t.Errorf("%s sent %d LSPs", name, n)
		}
	}
	if rb[1].withdrawals != 1 {
		t.Errorf("%d withdrawals, want 1", rb[1].withdrawals)
	}
}

func TestSteadyChangesAreBatched(t *testing.T) {
	c, rb := newCampus(t, 2)
	for i := range 100 {
		rb[0].advertise(station(i))
		c.Run(time.Millisecond)
	}
	c.mustAgreeIn(prompt)
	if n := c.lspsSent(); n > 4 {
		t.Errorf("100 changes in 100 ms sent %d LSPs", n)
	}
}

func TestEntriesFollowTheirSwitch(t *testing.T) {
	c, rb := newCampus(t, 3)
	rb[0].advertise(hosts(0, 300)...)
	rb[1].advertise(hosts(200, 400)...)
	c.mustAgreeIn(prompt)
	for _, rb[0].Cut = range []bool{true, false} {
		c.Route()
		c.mustAgreeIn(prompt)
	}
	for _, labels := range []ether.LabelSet{{}, ether.Labels(vlan)} {
		rb[1].takePart(labels)
		c.mustAgreeIn(prompt)
	}
	rb[0].Nickname, rb[1].Nickname = rb[1].Nickname, rb[0].Nickname
	c.Route()
	c.mustAgreeIn(0)
}

func TestAbsenceThatOnlyOneSwitchSaw(t *testing.T) {
	c, rb := newCampus(t, 3)
	rb[0].advertise(hosts(0, 300)...)
	c.mustAgreeIn(15 * time.Second)
	for _, rb[0].Cut = range []bool{true, false} {
		c.Route(rb[1].Switch)
	}
	c.mustAgreeIn(prompt)
}

func TestLateJoinerCatchesUp(t *testing.T) {
	c, rb := newCampus(t, 3)
	for i, n := range rb {
		n.advertise(hosts(1000*i, 1000*i+1000)...)
	}
	c.mustAgreeIn(time.Minute)
	once := c.lspsSent()
	c.Sent = nil
	c.join(Config{})
	c.mustAgreeIn(50 * time.Millisecond)
	if c.Run(time.Minute); c.lspsSent() != once {
		t.Errorf("%d LSPs were sent for a database of %d", c.lspsSent(), once)
	}
}

func TestUnnoticedRestart(t *testing.T) {
	c, rb := newCampus(t, 3)
	other := binding(1)
	other.Label = 4000
	for _, n := range rb {
		n.takePart(ether.LabelRanges(ether.LabelRange{First: 1, Last: 4094}))
	}
	rb[0].advertise(other)
	rb[2].advertise(other)
	rb[2].advertise(hosts(0, 500)...)
	c.mustAgreeIn(time.Minute)

	// The hosts that are left are in other fragments now.
	rb[2].restart(Config{})
	rb[2].advertise(hosts(400, 500)...)
	c.mustAgreeIn(prompt)
	if want := 2*400 + 1; rb[1].withdrawals != want {
		t.Errorf("%d withdrawals, want %d", rb[1].withdrawals, want)
	}
}

func TestRestartWithTheSameLSPKeepsItAlive(t *testing.T) {
	c, rb := newCampus(t, 2)
	rb[1].advertise(binding(1)) // The DRB, whom no periodic CSNP corrects.
	c.mustAgreeIn(refreshAge - time.Minute)
	rb[1].restart(Config{})
	rb[1].advertise(binding(1))
	c.Lose = func(f campussim.Frame, _ *campussim.Switch) bool { return f.From == rb[1].Nickname }
	c.Run(10 * time.Millisecond)
	c.Lose = nil
	if c.mustAgreeIn(maxAge); rb[0].withdrawals != 0 {
		t.Error("the binding lapsed")
	}
}

func TestSNPsAtStartDoNotGrowWithTheCampus(t *testing.T) {
	for _, switches := range []int{10, 40} {
		c := &campus{Campus: campussim.New(1), t: t}
		for i := range switches {
			n := c.join(Config{})
			n.Cut = true
			n.advertise(hosts(2*i, 2*i+2)...)
		}
		for _, n := range c.nodes {
			n.Cut = false
		}
		for _, n := range c.nodes { // Their greetings don't coincide.
			c.Route(n.Switch)
			c.Run(7 * time.Millisecond)
		}
		c.mustAgreeIn(prompt)
		c.Run(8 * time.Second)
		var requests, others int
		for _, f := range c.Sent {
			if isLSP(f) {
				continue
			}
			if snp, _ := pdu.PDU(f.Payload).SNP(); !snp.Complete && len(snp.Entries) > 0 {
				requests++
			} else {
				others++
			}
		}
		// A switch may have missed the LSP of each other one.
		if requests/switches > switches || others/switches > 60 {
			t.Errorf("%d switches each sent %d requests and %d other SNPs", switches, requests/switches, others/switches)
		}
	}
}

// forge gives a switch an LSP in another's name.
func forge(to, of *node, n number, sequence uint32, entries ...Entry) {
	var b body
	for _, e := range entries {
		b.add(e.item(0))
	}
	lsp := pdu.LSP{Summary: pdu.Summary{ID: lspID(of.System, n), Sequence: sequence, Lifetime: 1200}, Scope: pdu.ExtendedCircuit, Body: b.encode(nil)}
	to.in.Receive(vlan, lsp.Encode(), to.c.Now)
}

func TestMoveBetweenFragmentsIsNoWithdrawal(t *testing.T) {
	c, rb := newCampus(t, 2)
	c.LoseShare(1)
	forge(rb[0], rb[1], 1, 1, station(1))
	forge(rb[0], rb[1], 1, 2) // Leaves the old fragment first.
	c.Run(10 * time.Millisecond)
	forge(rb[0], rb[1], 2, 1, station(1))
	forge(rb[0], rb[1], 3, 1, station(1)) // Comes to the new one first.
	c.Run(time.Second)
	forge(rb[0], rb[1], 2, 2)
	c.Run(time.Second)
	if rb[0].withdrawals != 0 || len(rb[0].imported) != 1 {
		t.Errorf("%d withdrawals, and %v is left", rb[0].withdrawals, rb[0].imported)
	}
}

func TestSequenceNumbersWrap(t *testing.T) {
	c, rb := newCampus(t, 2)
	rb[1].advertise(station(1))
	c.mustAgreeIn(time.Second)
	forge(rb[0], rb[1], 0, math.MaxUint32, station(2))
	c.mustAgreeIn(3 * time.Minute)
}

func TestLostLSPIsRepairedPromptly(t *testing.T) {
	c, rb := newCampus(t, 3)
	c.LoseShare(1)
	rb[0].advertise(binding(1))
	c.Run(50 * time.Millisecond)
	c.Lose = nil
	c.mustAgreeIn(prompt - 50*time.Millisecond)
}

func TestLongSilenceIsRepaired(t *testing.T) {
	c, rb := newCampus(t, 3)
	c.LoseShare(1)
	rb[0].advertise(binding(1)) // The DRB doesn't know that the label is in use.
	c.Run(time.Hour)
	c.Lose = nil
	c.mustAgreeIn(csnpTime + time.Second)
}

func TestDRBAnswersForASilentOriginator(t *testing.T) {
	c, rb := newCampus(t, 3)
	c.Lose = func(f campussim.Frame, at *campussim.Switch) bool {
		return f.From != rb[2].Nickname && at != rb[2].Switch // Only the DRB hears the others.
	}
	rb[0].advertise(binding(1))
	c.mustAgreeIn(tickInterval + 2*relayDelay)
}

func TestRefreshOutlastsTheLifetime(t *testing.T) {
	c, rb := newCampus(t, 2)
	rb[0].advertise(binding(1))
	c.mustAgreeIn(2 * time.Hour)
	if rb[1].withdrawals != 0 {
		t.Error("a binding lapsed")
	}
	c.LoseShare(1)
	if c.Run(maxAge + tickInterval + time.Second); len(rb[1].imported) != 0 {
		t.Error("a binding outlived its LSP")
	}
	rb[1].mustCount("lsps_expired")
}

func TestIdleLabelsCostNothing(t *testing.T) {
	c, rb := newCampus(t, 3)
	for _, n := range rb {
		n.takePart(ether.LabelRanges(ether.LabelRange{First: 1, Last: 4094}))
	}
	if c.Run(time.Hour); len(c.Sent) > len(rb)*2*len(afterMeeting) {
		t.Errorf("%d PDUs for idle labels", len(c.Sent))
	}
	rb[0].advertise(binding(1))
	c.Run(time.Second)
	rb[0].withdraw(binding(1))
	c.mustAgreeIn(2 * zeroAge)
	c.mustBeIdle()
}

func (c *campus) mustBeIdle() {
	c.t.Helper()
	for _, n := range c.nodes {
		in := n.in
		if next := in.Advance(c.Now).Next; !next.IsZero() || len(in.links)+in.ownFragments+in.heldFragments+in.entries != 0 {
			c.t.Errorf("%v: next %v, %d links, %d and %d fragments, %d entries",
				n.Nickname, next, len(in.links), in.ownFragments, in.heldFragments, in.entries)
		}
	}
}

func TestSwitchAloneSendsNothing(t *testing.T) {
	c, rb := newCampus(t, 1)
	rb[0].advertise(hosts(0, 500)...)
	if c.Run(time.Hour); len(c.Sent) != 0 {
		t.Errorf("%d PDUs", len(c.Sent))
	}
}

func TestKeys(t *testing.T) {
	c, rb := newCampus(t, 2)
	old, next := auth.NewKey(1, []byte("old")), auth.NewKey(2, []byte("next"))
	rb[0].advertise(hosts(0, 8000)...) // Enough to fill signed CSNPs.
	c.mustAgreeIn(time.Second)

	rb[1].in.SetKeys([]Key{old}, c.Now)
	if c.Run(time.Minute); len(rb[1].imported) != 0 {
		t.Fatal("unsigned entries were kept")
	}
	rb[1].mustCount("drop_authentication")
	rb[0].in.SetKeys([]Key{old}, c.Now)
	c.mustAgreeIn(prompt)
	if (auth.Keys{old}).Verify(c.Sent[len(c.Sent)-1].Payload) == nil {
		t.Error("ESADI signs with the key of IS-IS, not one derived from it")
	}

	rb[1].withdrawals = 0
	for _, keys := range [][]Key{{old, next}, {next, old}, {next}} {
		for _, n := range rb {
			n.in.SetKeys(keys, c.Now)
			c.mustAgreeIn(time.Second)
		}
	}
	if rb[1].withdrawals != 0 {
		t.Errorf("a rollover withdrew %d entries", rb[1].withdrawals)
	}
}

func TestLimits(t *testing.T) {
	for name, cfg := range map[string]Config{
		"drop_switch_limit": {SwitchFragments: 3},
		"drop_total_limit":  {TotalFragments: 3},
		"drop_entry_limit":  {Entries: 500},
	} {
		t.Run(name, func(t *testing.T) {
			c, rb := newCampus(t, 1)
			small := c.join(cfg)
			rb[0].advertise(hosts(0, 1000)...)
			c.Run(time.Minute)
			small.mustCount(name)
			if n := len(small.imported); n == 0 || n > 500 {
				t.Errorf("%d entries were imported", n)
			}
			c.Sent = nil
			if c.Run(time.Minute); c.lspsSent() > 100 {
				t.Errorf("refused LSPs were sent %d times in a minute", c.lspsSent())
			}
			rb[0].withdraw(hosts(0, 900)...)
			c.mustAgreeIn(3 * time.Minute)
		})
	}
}

func TestOwnLimitAndInvalidEntries(t *testing.T) {
	c, _ := newCampus(t, 1)
	small := c.join(Config{SwitchFragments: 2})
	small.advertise(hosts(0, 1000)...)
	small.advertise(Entry{Label: vlan, MAC: ether.Broadcast})
	small.mustCount("drop_own_limit")
	small.mustCount("drop_invalid_entry")
	c.mustAgreeIn(prompt)
}

func TestServerIsCompleteOnlyWhenAllHasArrived(t *testing.T) {
	c, rb := newCampus(t, 2)
	c.Lose = func(f campussim.Frame, _ *campussim.Switch) bool {
		return isLSP(f) && number(pdu.PDU(f.Payload).Summary().ID) == 3
	}
	for i := range 1000 {
		rb[0].in.Push(Change{Entry: binding(i), Switch: 7}, c.Now)
	}
	rb[0].in.SetPushStatus(vlan, Complete, c.Now)
	mustSee := func(want ...Server) {
		t.Helper()
		if c.Run(40 * time.Second); !slices.Equal(rb[1].servers, want) {
			t.Fatalf("servers are %v, want %v", rb[1].servers, want)
		}
	}
	mustSee(Server{rb[0].System, 0x3f, Active})
	c.Lose = nil
	mustSee(Server{rb[0].System, 0x3f, Complete})
	rb[0].Cut = true
	c.Route()
	mustSee()
}

func TestConfidenceIsCapped(t *testing.T) {
	c, rb := newCampus(t, 2)
	e := station(1)
	e.Confidence = 255
	rb[0].advertise(e)
	rb[0].local[identity(e)] = ia.MaxConfidence
	c.mustAgreeIn(prompt)
}

func TestReplay(t *testing.T) {
	c, rb := newCampus(t, 2)
	rb[0].advertise(hosts(0, 300)...)
	c.mustAgreeIn(prompt)
	clear(rb[1].imported)
	rb[1].in.Replay(ether.Labels(vlan + 1))
	if c.Run(0); len(rb[1].imported) != 0 {
		t.Error("another label was replayed")
	}
	rb[1].in.Replay(ether.Labels(vlan))
	c.mustAgreeIn(0)
}
