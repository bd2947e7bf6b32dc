package vswitch

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
)

type messageKind uint8

const (
	messageISIS       messageKind = iota
	messageBFD                    // One-hop.
	messageSmart                  // A Smart-Hello.
	messageEgress                 // For All-Egress-RBridges: ESADI or the RBridge Channel.
	messageNativePull             // Between an endnode and its edge.
)

// message is a control frame on its way from the data plane to a loop.
type message struct {
	kind   messageKind
	port   *port
	sender ether.MAC
	data   []byte

	vlan ether.VLAN // Of IS-IS.

	// Of a messageEgress.
	header    trill.Header
	label     ether.Label
	etherType ether.Type
}

// inbox is a bounded queue of messages, of which each port has only a share. So
// a guest that floods it loses its own hellos and nobody else's.
type inbox struct {
	queue chan *message
}

const (
	inboxLen      = 4096
	trunkShare    = 2048
	smartShare    = 4 * endnode.MaxEndnodes // All of a link's answer a hello at once.
	accessShare   = 16
	maxMessageLen = 9216 // A jumbo frame.
)

func newInbox() inbox { return inbox{make(chan *message, inboxLen)} }

// post queues m with a copy of data, or counts a drop.
func (in inbox) post(m message, data []byte) {
	share, room := int32(accessShare), inboxLen/2
	switch {
	case m.port.spec.TRILL, m.port.spec.Uplink:
		share, room = trunkShare, inboxLen
	case m.port.isSmart():
		share = smartShare
	}
	load := m.load()
	if load.Add(1) <= share && len(in.queue) < room && len(data) <= maxMessageLen {
		queued := m // Only now does it escape to the heap.
		queued.data = slices.Clone(data)
		select {
		case in.queue <- &queued:
			return
		default:
		}
	}
	load.Add(-1)
	m.port.drop(dropControlQueue)
}

// drain passes first, unless it is nil, and the messages that are waiting now.
func (in inbox) drain(first *message, handle func(*message)) {
	take := func(m *message) {
		m.load().Add(-1)
		handle(m)
	}
	if first != nil {
		take(first)
	}
	for range len(in.queue) {
		take(<-in.queue)
	}
}

// load counts the messages of m's port in m's inbox.
func (m *message) load() *atomic.Int32 {
	if m.kind == messageEgress || m.kind == messageNativePull {
		return &m.port.servicesLoad
	}
	return &m.port.routingLoad
}

// bell wakes a loop. Rings that come before it wakes count as one.
type bell chan struct{}

func newBell() bell { return make(bell, 1) }

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// runLoop calls step for each message and ring, and at the time that it returns.
func runLoop(done <-chan struct{}, in inbox, b bell, step func(first *message) time.Time) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		var first *message
		select {
		case <-done:
			return
		case first = <-in.queue:
		case <-b:
		case <-timer.C:
		}
		timer.Reset(time.Until(step(first)))
	}
}
