package directory

import (
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/trill/internal/campussim"
	"github.com/rbridge/rbridge/trill/internal/pdu"
)

var (
	pushAll  = Service{Push: true, Complete: true}
	pushing  = Status{Push: true}
	pushedIn = Status{Push: true, Complete: true}
)

func TestPushFromStartToStop(t *testing.T) {
	c, rb := newCampus(t, 3)
	records := hosts(1000, 3)
	rb[0].serve(pushAll, records...)
	c.Run(prompt)
	c.mustHavePushed(records...)
	c.mustHaveStatus(pushing, rb...)
	c.Run(settled)
	c.mustHaveStatus(pushedIn, rb...)

	late := c.join()
	c.Run(prompt)
	c.mustHavePushed(records...)
	c.mustHaveStatus(pushedIn, late)

	rb[0].serve(Service{Push: true}, records...)
	c.Run(prompt)
	c.mustHaveStatus(pushing, c.nodes...)
	rb[0].serve(Service{})
	c.Run(2 * settled)
	c.mustHavePushed()
	c.mustHaveStatus(Status{}, c.nodes...)
}

func TestOneRecordSendsOneFragment(t *testing.T) {
	c, rb := newCampus(t, 3)
	records := hosts(3000, 3)
	rb[0].serve(pushAll, records...)
	c.Run(time.Minute)
	c.Sent, records[1500].Switch = nil, "rb2"
	rb[0].serve(pushAll, records...)
	c.Run(prompt)
	c.mustHavePushed(records...)
	c.mustHaveStatus(pushedIn, rb...)
	lsps := slices.DeleteFunc(c.Sent, func(f campussim.Frame) bool { return !pdu.PDU(f.Payload).Type().IsLSP() })
	if len(lsps) > 2 { // Where it was, and where it is.
		t.Errorf("%d LSPs were sent", len(lsps))
	}
}

func TestPushFollowsSwitches(t *testing.T) {
	c, rb := newCampus(t, 3)
	records := hosts(30, 3)
	rb[0].serve(pushAll, records...)
	for _, change := range []func(){
		func() { rb[1].Nickname = 0x1111 },
		func() { rb[0].Nickname = 0x2222 },
		func() { rb[2].Cut = true },
		func() { rb[2].Cut = false },
	} {
		c.Run(settled)
		change()
		c.Route()
		c.Run(prompt)
		c.mustHavePushed(records...)
	}
	rb[0].Cut = true
	c.Route()
	c.Run(0)
	c.mustHavePushed()
	c.mustHaveStatus(Status{}, rb[1:]...)
}

func TestMACStaysLocatedWhileOneOfItsAddressesIsListed(t *testing.T) {
	c, rb := newCampus(t, 2)
	first, second := host(1, "rb1"), host(2, "rb1")
	second.MAC = first.MAC
	rb[0].serve(pushAll, first, second)
	c.Run(prompt)
	rb[0].serve(pushAll, second)
	c.Run(prompt)
	c.mustHavePushed(second)
}

func TestUnresolvedNames(t *testing.T) {
	c, rb := newCampus(t, 3)
	rb[2].Name = "RB1"
	rb[0].serve(pushAll, host(1, "rb0"), host(2, "rb1"), host(3, "Typo"))
	c.Run(settled)
	c.mustHavePushed(host(1, "rb0"))
	c.mustHaveStatus(pushing, rb...)
	if unknown, shared := rb[0].in.Unresolved(); !slices.Equal(unknown, []string{"typo"}) || !slices.Equal(shared, []string{"rb1"}) {
		t.Errorf("unknown %v, shared %v", unknown, shared)
	}
	rb[2].Name = "rb2"
	c.Route()
	c.Run(settled)
	c.mustHavePushed(host(1, "rb0"), host(2, "rb1"))
	c.mustHaveStatus(pushedIn, rb...)
}

func TestThirdServerStandsBy(t *testing.T) {
	c, rb := newCampus(t, 4)
	records := hosts(10, 2)
	for _, n := range rb[1:] {
		n.serve(pushAll, records...)
	}
	mustBe := func(want pushState) {
		t.Helper()
		if c.Run(2 * settled); rb[1].in.pushers[vlan].state != want {
			t.Fatalf("the lowest server is in state %d, want %d", rb[1].in.pushers[vlan].state, want)
		}
		c.mustHavePushed(records...)
		c.mustHaveStatus(pushedIn, rb[:3]...)
	}
	mustBe(standBy)
	rb[3].Cut = true
	c.Route()
	mustBe(complete)
	rb[3].Cut = false
	c.Route()
	mustBe(standBy)
}

func TestNotCompleteWhileDataIsMissing(t *testing.T) {
	c, rb := newCampus(t, 2)
	c.Lose = func(f campussim.Frame, _ *campussim.Switch) bool {
		p := pdu.PDU(f.Payload)
		return f.Type == ether.TypeISIS && p.Type().IsLSP() && p.Summary().ID.Fragment() == 2
	}
	rb[0].serve(pushAll, hosts(1000, 2)...)
	c.Run(3 * time.Second)
	c.mustHaveStatus(pushing, rb[1])
	c.Lose = nil
	c.Run(5 * time.Second)
	c.mustHaveStatus(pushedIn, rb[1])
}

func TestNotCompleteWhileDataHasNoRoom(t *testing.T) {
	c, rb := newCampus(t, 2)
	rb[0].restart(Config{}, esadi.Config{SwitchFragments: 2})
	rb[0].serve(pushAll, hosts(1000, 2)...)
	c.Run(2 * settled)
	c.mustHaveStatus(pushing, rb...)
	rb[0].mustCount("pushes_refused")
	rest := hosts(1000, 2)[900:]
	rb[0].serve(pushAll, rest...)
	c.Run(2 * settled)
	c.mustHavePushed(rest...)
	c.mustHaveStatus(pushedIn, rb...)
}
