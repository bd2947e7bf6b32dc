package esadi

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	// All switches hear an answer to a greeting, so one serves all who greeted
	// before it. The burst is enough for the whole series of one switch.
	answerBurst = 3
	answerGap   = 100 * time.Millisecond

	// introduction is how long before a greeting its sender's CSNPs may have come.
	// It is shorter than any gap between greetings.
	introduction = 40 * time.Millisecond
)

// answers are the CSNPs that are owed to switches which have greeted.
type answers struct {
	labels ether.LabelSet
	pace   timer.Throttle
	timer  *timer.Timer
}

// greet describes this switch's LSPs, and then sends a PSNP without entries in as
// few labels as reach every neighbor.
func (in *Instance) greet(now time.Time) {
	if in.greetingQueued {
		return
	}
	for _, l := range in.sortedLinks() {
		if len(l.own) > 0 && l.hasNeighbors() {
			l.first, l.last = 0, lastNumber
			l.queueConfirmation(now)
		}
	}
	in.greetingQueued = true
	in.sender.queue(in.sendGreeting, now)
}

func (in *Instance) sendGreeting(time.Time) {
	in.greetingQueued = false
	var labels []ether.Label
	for _, n := range in.neighbors {
		for first := range n.labels.All() {
			labels = append(labels, first)
			break
		}
	}
	slices.Sort(labels)
	for _, label := range slices.Compact(labels) {
		in.sendSNP(label, pdu.SNP{})
	}
}

// greeted tells a switch that may have restarted what this one advertises, and
// what it holds in the other's name. The latter is needless where the other has
// just described its LSPs, and would have each switch speak once for every other.
func (in *Instance) greeted(by trill.SystemID, now time.Time) {
	labels, a := in.neighbors[by].labels, &in.answers
	a.labels = a.labels.Union(labels)
	a.timer.SetBy(a.pace.Next(now.Add(afterGreeting[0])))
	for _, l := range in.sortedLinks() {
		if p := l.peer(by); p != nil && len(p.lsps) > 0 && now.Sub(p.introduced) > introduction {
			p.polls.start(afterGreeting, now)
		}
	}
}

func (in *Instance) answerGreetings(now time.Time) {
	in.answers.pace.Allow(now)
	for _, l := range in.sortedLinks() {
		if in.answers.labels.Contains(l.label) {
			l.confirm(0, lastNumber, atOnce, now)
		}
	}
	in.answers.labels = ether.LabelSet{}
}
