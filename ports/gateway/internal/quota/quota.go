// Package quota shares what a gateway has among its guests, so that none can starve
// the others. A guest is a MAC address.
package quota

import (
	"maps"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/host/descriptors"
	"github.com/rbridge/rbridge/ports/gateway/internal/count"
)

// Resource is something that guests hold.
type Resource uint8

// The resources.
const (
	Flows     Resource = iota
	Connects           // That are pending.
	Queries            // That are pending.
	Sockets            // File descriptors, of the whole process.
	UDPPorts           // Ephemeral ports of the host, which needs some itself.
	Pings              // Sockets for echo.
	Addresses          // Entries of the neighbor table.
	Queued             // Bytes that wait for the gateway.
	Fragments          // Bytes that wait for the rest of their packet.
	Windows            // Bytes by which TCP's buffers have grown.
	resources
)

// These are the gateway's whole stock.
const (
	QueuedBytes = 8 << 20
	WindowBytes = 64 << 20
)

type rule struct {
	each, all int
	counter   count.Counter
	cause     string // For people. Without one, a refusal is no news.
}

var fixedRules = [resources]rule{
	Sockets:   {math.MaxInt, 0, count.DropSocketLimit, "its share of the switch's file descriptors; raise `ulimit -n` or LimitNOFILE="},
	UDPPorts:  {math.MaxInt, 16384, count.DropSocketLimit, "its share of the host's UDP ports"},
	Pings:     {1024, 4096, count.DropSocketLimit, "the limit on pings at once"},
	Addresses: {256, 65536, count.DropAddressLimit, "the limit on a guest's addresses"},
	Queued:    {1 << 20, QueuedBytes, count.DropQueueFull, ""},
	Fragments: {512 << 10, 8 << 20, count.DropFragment, ""},
	Windows:   {math.MaxInt, WindowBytes, 0, ""},
}

// ofProcess is what all gateways hold of Sockets and UDPPorts.
var ofProcess [resources]atomic.Int64

// Limits are the bounds for each guest that users set.
type Limits struct{ Flows, Connects, Queries int }

// Book says who holds what. It is safe for concurrent use.
type Book struct {
	counters *count.Set
	refused  func(guest ether.MAC, cause string)
	used     [resources]*atomic.Int64

	mu    sync.Mutex
	rules [resources]rule
	held  map[ether.MAC]*[resources]int
	told  map[refusal]time.Time
}

type refusal struct {
	guest ether.MAC
	of    Resource
}

const (
	retellAfter = time.Minute
	maxTold     = 256
)

// New returns an empty book. It tells refused of each guest's refusals, once a minute.
func New(counters *count.Set, refused func(guest ether.MAC, cause string)) *Book {
	b := &Book{counters: counters, refused: refused, rules: fixedRules, held: map[ether.MAC]*[resources]int{}, told: map[refusal]time.Time{}}
	for r := range resources {
		if b.used[r] = &ofProcess[r]; r != Sockets && r != UDPPorts {
			b.used[r] = new(atomic.Int64)
		}
	}
	b.Tick(time.Now())
	return b
}

// SetLimits takes nothing from those who hold more.
func (b *Book) SetLimits(l Limits) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.rules[Flows] = rule{l.Flows, max(65536, 2*l.Flows), count.DropFlowLimit, "max-flows"}
	b.rules[Connects] = rule{l.Connects, max(8192, 2*l.Connects), count.DropConnectLimit, "max-connects"}
	b.rules[Queries] = rule{l.Queries, max(2048, 2*l.Queries), count.DropQueryLimit, "max-queries"}
}

// Tick follows the limit on descriptors, of which an eighth is left to the rest of the switch.
func (b *Book) Tick(now time.Time) {
	limit := descriptors.Limit()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.rules[Sockets].all = limit - limit/8
	maps.DeleteFunc(b.told, func(_ refusal, at time.Time) bool { return now.Sub(at) >= retellAfter })
}

// ClientsOf returns the account of those who reach a guest by forwards. Strangers must not use up the guest's own.
func ClientsOf(guest ether.MAC) ether.MAC {
	guest[0] |= groupBit
	return guest
}

const groupBit = 1 // No guest has it.

// Take gives a guest n of a resource, or counts a refusal.
func (b *Book) Take(guest ether.MAC, r Resource, n int) bool {
	b.mu.Lock()
	ok, rule := b.take(guest, r, n), b.rules[r]
	isNews := !ok && rule.cause != "" && len(b.told) < maxTold && b.told[refusal{guest, r}].IsZero()
	if isNews {
		b.told[refusal{guest, r}] = time.Now()
	}
	b.mu.Unlock()
	if !ok && r != Windows { // TCP does without.
		b.counters.Inc(rule.counter)
	}
	if isNews && guest.IsGroup() {
		guest[0] &^= groupBit
		b.refused(guest, rule.cause+" (by the clients of its forwards)")
	} else if isNews {
		b.refused(guest, rule.cause)
	}
	return ok
}

// take lets a guest hold at most three times what stays free. So the first gets three
// quarters of the stock, the next three quarters of the rest, and a newcomer finds some.
func (b *Book) take(guest ether.MAC, r Resource, n int) bool {
	held, mine := b.held[guest], 0
	if held != nil {
		mine = held[r]
	}
	if left := b.rules[r].all - int(b.used[r].Load()) - n; left < 0 || mine/3 > left || n > b.rules[r].each-mine {
		return false
	}
	if held == nil {
		held = new([resources]int)
		b.held[guest] = held
	}
	held[r] += n
	b.used[r].Add(int64(n))
	return true
}

// Give undoes a Take.
func (b *Book) Give(guest ether.MAC, r Resource, n int) {
	if n == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	held := b.held[guest]
	if held[r] -= n; *held == [resources]int{} {
		delete(b.held, guest)
	}
	b.used[r].Add(int64(-n))
}

// TakeEach takes one of each resource, or nothing.
func (b *Book) TakeEach(guest ether.MAC, rs ...Resource) bool {
	for i, r := range rs {
		if !b.Take(guest, r, 1) {
			b.GiveEach(guest, rs[:i]...)
			return false
		}
	}
	return true
}

// GiveEach undoes a TakeEach.
func (b *Book) GiveEach(guest ether.MAC, rs ...Resource) {
	for _, r := range rs {
		b.Give(guest, r, 1)
	}
}

// Used returns how much of a resource all guests hold.
func (b *Book) Used(r Resource) int { return int(b.used[r].Load()) }
