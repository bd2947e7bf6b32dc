package datapath

import (
	"iter"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
)

// MessageKind says which protocol a [Message] is for.
type MessageKind uint8

// The kinds.
const (
	MessageISIS        MessageKind = iota
	MessageBFD                     // One-hop.
	MessageSmartHello              // RFC 8384 §4.
	MessageEgress                  // For All-Egress-RBridges: ESADI or the RBridge Channel.
	MessageNativePull              // Between an endnode and its edge.
	MessageNativeFault             // A native channel message that is owed an error.
)

// Message is a control frame on its way from the data plane to a loop.
type Message struct {
	Kind   MessageKind
	Port   *Port
	Sender ether.MAC
	Data   []byte

	VLAN ether.VLAN // Of IS-IS, and of a MessageNativeFault.

	// Of a MessageEgress.
	Header trill.Header
	Label  ether.Label
	Type   ether.Type
}

// Inbox is a bounded queue of messages, of which each port has only a share. So
// a guest that floods it loses its own hellos and nobody else's.
type Inbox struct {
	// Bell wakes the inbox's loop for any other cause.
	Bell loop.Bell

	id    inboxID
	queue chan *Message
}

// inboxID indexes what a port has queued.
type inboxID uint8

const (
	routingInbox inboxID = iota
	stationsInbox
	servicesInbox
	inboxCount
)

const (
	inboxLen      = 4096
	trunkShare    = 2048
	smartShare    = 4 * endnode.MaxEndnodes // All of a link's answer a hello at once.
	accessShare   = 16
	maxMessageLen = 9216 // A jumbo frame.
)

func newInbox(id inboxID) *Inbox {
	return &Inbox{Bell: loop.NewBell(), id: id, queue: make(chan *Message, inboxLen)}
}

// post queues m with a copy of data, or counts a drop.
func (in *Inbox) post(m Message, data []byte) {
	share, room := int32(accessShare), inboxLen/2
	switch {
	case m.Port.Spec.TRILL, m.Port.Spec.Uplink:
		share, room = trunkShare, inboxLen
	case m.Port.IsSmart():
		share = smartShare
	}
	queued := &m.Port.queued[in.id]
	if n := queued.Add(1); n <= share && len(in.queue) < room && len(data) <= maxMessageLen {
		kept := m // Only now does it escape to the heap.
		kept.Data = slices.Clone(data)
		select {
		case in.queue <- &kept:
			return
		default:
		}
	}
	queued.Add(-1)
	m.Port.Drop(drop.ControlQueue)
}

// Run calls step when messages come, when the bell rings, and at the time that
// step last returned, until done is closed. Step must range over all the messages.
func (in *Inbox) Run(done <-chan struct{}, step func(messages iter.Seq[*Message]) time.Time) {
	// The timer is never set to a time that has come; the bell rings instead. Under
	// testing/synctest, two such timers at once can crash the race detector.
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	in.Bell.Ring()
	var first *Message
	waiting := func(yield func(*Message) bool) {
		take := func(m *Message) bool {
			m.Port.queued[in.id].Add(-1)
			return yield(m)
		}
		more := first == nil || take(first)
		for n := len(in.queue); more && n > 0; n-- {
			more = take(<-in.queue)
		}
	}
	for {
		first = nil
		select {
		case <-done:
			return
		case first = <-in.queue:
		case <-in.Bell:
		case <-timer.C:
		}
		if wait := time.Until(step(waiting)); wait > 0 {
			timer.Reset(wait)
		} else {
			timer.Stop()
			in.Bell.Ring()
		}
	}
}
