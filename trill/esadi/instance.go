package esadi

import (
	"hash/maphash"
	"maps"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/auth"
	"github.com/rbridge/rbridge/trill/internal/ia"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// Instance is ESADI on one switch.
type Instance struct {
	cfg      Config
	keys     auth.Keys
	counters *counter.Set[count]
	timers   timer.Queue
	seed     maphash.Seed
	out      Output

	labels    ether.LabelSet
	table     *trill.Table
	neighbors map[trill.SystemID]*neighbor
	shared    ether.LabelSet // Those of labels in which there is a neighbor.

	greetings      series
	greetingQueued bool
	answers        answers

	links      map[ether.Label]*link // Those that are not idle.
	touched    map[*link]bool        // Their push servers may have changed.
	mentioning []*link               // Those with mentions.
	sender     sender

	ownFragments, heldFragments, entries int
	// sequenceFloor is the highest sequence number of the fragments that were
	// forgotten, so that their successors count as newer.
	sequenceFloor uint32

	before, after content // Scratch for comparing two versions of an LSP.
}

// New returns an instance that takes part in no label.
func New(cfg Config) *Instance {
	in := &Instance{
		cfg: cfg.withDefaults(), counters: counter.New[count](countNames[:]), seed: maphash.MakeSeed(),
		table: &trill.Table{}, links: map[ether.Label]*link{}, touched: map[*link]bool{},
	}
	in.greetings.init(&in.timers, in.greet)
	in.answers = answers{pace: timer.Throttle{Burst: answerBurst, Every: answerGap}, timer: in.timers.New(in.answerGreetings)}
	in.sender.init(&in.timers)
	return in
}

// SetLabels says in which labels the switch takes part. What it advertises in
// others is kept, but not sent.
func (in *Instance) SetLabels(labels ether.LabelSet, now time.Time) {
	if !labels.Equal(in.labels) {
		in.labels = labels
		in.reviewNeighbors(now)
	}
}

// SetTable says which switches are reachable, and where they take part.
func (in *Instance) SetTable(table *trill.Table, now time.Time) {
	if table != in.table {
		in.table = table
		in.reviewNeighbors(now)
	}
}

// SetKeys takes the keys of IS-IS, from which those of ESADI derive. The first
// signs, and all verify. What the new keys don't vouch for is withdrawn.
func (in *Instance) SetKeys(keys []Key, now time.Time) {
	derived := derive(keys)
	if slices.EqualFunc(derived, in.keys, Key.Equal) {
		return
	}
	in.keys = derived
	for _, l := range in.sortedLinks() {
		for _, f := range l.own {
			l.change(f, now)
		}
		for _, p := range l.peers {
			p.discardIf(func(h *held) bool { return in.keys.Verify(h.pdu) != nil }, now)
		}
	}
	in.greetings.start(afterMeeting, now)
}

// Advertise adds a local entry, or changes its confidence. It reports whether
// the entry was valid and had room.
func (in *Instance) Advertise(e Entry, now time.Time) bool { return in.add(e.Label, e.item(0), now) }

// Withdraw removes a local entry, if it is there.
func (in *Instance) Withdraw(e Entry, now time.Time) { in.remove(e.Label, e.item(0), now) }

// Replay reports again all that other switches have attached in some labels.
func (in *Instance) Replay(labels ether.LabelSet) {
	for _, l := range in.sortedLinks() {
		if !labels.Contains(l.label) {
			continue
		}
		for _, p := range l.peers {
			p.each(func(it item) {
				if !it.Directory {
					l.report(it, false)
				}
			})
		}
	}
}

// Push changes what this switch lists as a push directory. It reports whether
// the change was valid and had room.
func (in *Instance) Push(c Change, now time.Time) bool {
	switch {
	case !c.Switch.Valid():
		in.counters.Inc(dropInvalidEntry)
		return false
	case c.Withdrawn:
		in.remove(c.Label, c.item(c.Switch), now)
		return true
	}
	return in.add(c.Label, c.item(c.Switch), now)
}

// SetPushStatus says what kind of push directory this switch is in a label. Its
// priority is the default, and is returned.
func (in *Instance) SetPushStatus(label ether.Label, status PushStatus, now time.Time) Server {
	if in.links[label] != nil || status != NoServer {
		in.link(label, now).setPushStatus(status, now)
	}
	return Server{System: in.cfg.System, Priority: defaultPushPriority, Status: status}
}

// item returns e as a local entry or, with a switch, as a directory's.
func (e Entry) item(listedAt ether.Nickname) item {
	return item{
		ia.Header{Switch: listedAt, Directory: listedAt != 0, Confidence: min(e.Confidence, ia.MaxConfidence)},
		ia.Pair{MAC: e.MAC, IP: e.IP.WithZone("")},
	}
}

// Advance does what is due, and returns all that has come of the calls since the last.
func (in *Instance) Advance(now time.Time) Output {
	in.timers.Run(now)
	in.sendMentions()
	for l := range in.touched {
		l.reportServers()
	}
	clear(in.touched)
	out := in.out
	in.out = Output{}
	out.Next, _ = in.timers.Next()
	return out
}

func (in *Instance) sortedLinks() []*link {
	links := make([]*link, 0, len(in.links))
	for _, label := range slices.Sorted(maps.Keys(in.links)) {
		links = append(links, in.links[label])
	}
	return links
}

// digest stands for an item of any confidence in an index, at a third of its
// size. The hash is keyed, so nobody can aim for a collision.
type digest [8]byte

func (in *Instance) digest(it item) (d digest) {
	type identity struct {
		ip        [16]byte
		mac       ether.MAC
		at        ether.Nickname
		template  ia.Template
		directory bool
	}
	be.PutUint64(d[:], maphash.Comparable(in.seed, identity{it.IP.As16(), it.MAC, it.Switch, it.Template(), it.Directory}))
	return d
}
