package main

import (
	"encoding/json"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
)

// pair is two switches with a guest each.
type pair struct {
	*bintest.Campus
	near, far *bintest.Switch
	a, b      *bintest.Guest
}

// newPair puts guests a and b, with addresses that end in 1 and 2, on the
// switches rb0 and rbN of a plan.
func newPair(t *testing.T, plan bintest.Plan, n int) pair {
	t.Helper()
	c := plan.Build(t).Start()
	p := pair{Campus: c, near: c.Switches[0], far: c.Switches[n]}
	p.a, p.b = p.near.Guest("vm", "10.0.0.1/24", "fd00::1/64"), p.far.Guest("vm", "10.0.0.2/24", "fd00::2/64")
	return p
}

func mustMatch(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			t.Errorf("nothing matches %s in:\n%s", pattern, text)
		}
	}
}

func TestShowAndTrace(t *testing.T) {
	t.Parallel()
	p := newPair(t, bintest.Plan{Cables: bintest.Ring(4)}, 2)
	p.a.Reach("10.0.0.2")
	p.Settle()
	a, b := p.a.MAC.String(), p.b.MAC.String()

	rows := map[string]string{
		"status":    `^rb0 +0x\w{4} .* 3 +3 +[1-9]$`,
		"ports":     `^vm +tap +up +vlan:1 `,
		"macs":      `^vlan:1 +` + b + ` +rb2 \(0x\w{4}\) `,
		"bindings":  `^vlan:1 +10.0.0.1 +` + a + ` +vm +arp `,
		"neighbors": `^to-rb1 +rb1 +0x\w{4} +\S+ +up `,
		"routes":    `^rb2 +0x\w{4} .* rb[13] on to-rb[13], rb[13] on to-rb[13]$`,
		"trees":     `^1 +rb\d +0x\w{4} `,
		"lsdb":      `\.00-00 +rb0 .* own$`,
		"topology":  `^rb\d \(0x\w{4}\) +rb\d \(0x\w{4}\) +\d+$`,
		"counters":  `^macs_learned +[1-9]`,
	}
	for _, subject := range showCommand().Subcommands {
		mustMatch(t, p.near.CLI("show", subject.Name), `\A[A-Z ]+$`, rows[subject.Name])
		if text := p.near.CLI("show", subject.Name, "--json"); !json.Valid([]byte(text)) || strings.Contains(text, "null") {
			t.Errorf("show %s --json prints:\n%s", subject.Name, text)
		}
	}
	mustMatch(t, p.near.CLI("show", "counters", "--all"), `^drop_runt +0$`)
	mustMatch(t, p.near.CLI("show", "topology", "--format", "dot"), `label="rb0 \(0x\w{4}\)", shape=box, style=bold`, `n\d -- n\d`)
	mustMatch(t, p.near.CLI("show", "topology", "--format", "mermaid"), `\["rb3 \(0x\w{4}\)"\]`, `n\d ---\|\d+\| n\d`)

	paths := []string{`^path +rb0 \S+ > rb1 \S+ > rb2 \S+$`, `^path +rb0 \S+ > rb3 \S+ > rb2 \S+$`}
	mustMatch(t, p.near.CLI("trace", "10.0.0.1", "10.0.0.2"),
		append(paths, `^proxy +(reply|to-owner): the owner .`, `^  table +`+a+` at vm, source learned`, `^  binding +`+b+` at rb2 `)...)
	mustMatch(t, p.near.CLI("trace", a, strings.ReplaceAll(strings.ToUpper(b), ":", "-")), paths...)
	mustMatch(t, p.near.CLI("trace", "10.0.0.1", "10.0.0.9"), `^proxy +flood: .*unknown`, `^path +not known`)
	var trace vswitch.Trace
	must.Succeed(t, json.Unmarshal([]byte(p.near.CLI("trace", "10.0.0.1", "10.0.0.2", "--json")), &trace))
	if trace.Destination.MAC != p.b.MAC || len(trace.Paths) != 2 {
		t.Errorf("the trace is %+v", trace)
	}
}

// follow starts `rbridge events`, and waits until it hears the switch.
func follow(t *testing.T, sw *bintest.Switch, flags ...string) *bintest.Process {
	t.Helper()
	p := bintest.Background(t, "events", sw.Command(append([]string{"events"}, flags...)...))
	must.Eventually(t, "a first event", func() bool {
		sw.Signal(syscall.SIGHUP)
		return strings.Contains(p.Log(), "reloaded")
	})
	return p
}

func TestEventsAsTextAndJSON(t *testing.T) {
	t.Parallel()
	cable := bintest.Connect(t, nstest.New(t), nstest.New(t), 1600)
	left := bintest.Start(t, cable.A.NS, "left", cable.B.Spec()+",name=link")
	text, lines := follow(t, left), follow(t, left, "--json")

	right := bintest.Start(t, cable.B.NS, "right", cable.A.Spec())
	text.WaitLog("adjacency-up")
	a, b := left.Guest("vm0", "10.0.0.1/24"), right.Guest("vm1", "10.0.0.2/24")
	a.Reach("10.0.0.2")

	twin := left.Guest("vm2", "10.0.0.1/24")
	must.Eventually(t, "a duplicate", func() bool {
		_ = twin.Ping("10.0.0.9", "-W0.1") // Its query claims the address.
		return strings.Contains(text.Log(), "duplicate")
	})
	left.CLI("port", "del", "vm2")

	left.CLI("port", "add", "tap:vm3")
	mover := bintest.NewGuest(t, "vm3", "10.0.0.3/24")
	mover.MAC = a.MAC
	mover.Take(left.NS)
	mover.Reach("10.0.0.2")
	text.WaitLog("mac-moved")
	b.Close()
	right.Stop()
	lines.WaitLog("shut down")
	text.WaitLog("shut down")

	text.Stop()
	mustMatch(t, text.Log(),
		`^\d\d:\d\d:\d\d\.\d{3} adjacency-up +right \(0x\w{4}\) on link$`, `port-added +vm0$`, `port-up +vm0$`, `port-removed +vm2$`,
		`duplicate +vlan:1 10.0.0.1 held by `+a.MAC.String()+` at vm0 and `+twin.MAC.String()+` at vm2$`,
		`mac-moved +vlan:1 `+a.MAC.String()+` to vm3$`, `adjacency-down right \(0x\w{4}\) on link: the neighbor shut down$`)

	left.Stop()
	if status := lines.Wait(); status != 0 {
		t.Errorf("events ended with status %d", status)
	}
	events, stopped := strings.CutSuffix(lines.Log(), "the switch has stopped\n")
	kinds := map[vswitch.EventKind]bool{}
	for line := range strings.Lines(events) {
		var e vswitch.Event
		must.Succeed(t, json.Unmarshal([]byte(line), &e))
		kinds[e.Kind] = true
	}
	if !stopped || !kinds[vswitch.EventDuplicate] || !kinds[vswitch.EventMACMoved] || !kinds[vswitch.EventAdjacencyDown] {
		t.Errorf("the events are:\n%s", lines.Log())
	}
}
