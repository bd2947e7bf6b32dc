package isis

import (
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/traffic/counter"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/auth"
	"github.com/rbridge/rbridge/trill/internal/lsdb"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

// Instance is one switch's control plane.
type Instance struct {
	cfg      Config
	keys     auth.Keys
	log      *slog.Logger
	counters *counter.Set[count]
	random   *rand.Rand
	clock    clock
	timers   timer.Queue
	stopped  bool

	ports      map[ether.PortID]*port
	trillPorts []*port                // Sorted by ID.
	peered     map[ether.PortID]*port // Those that hear a peer.
	changed    []*port                // Those whose Link may be out of date.
	unnamed    []*adjacency           // Up, but yet to be reported.
	greeting   []*port                // Those with hellos due.

	db        *lsdb.DB[*advert]
	extended  *lsdb.DB[*advert] // Of the scope E-L1FS.
	nickname  nickname
	interest  Interest
	own       ownLSPs
	campus    *campus
	handovers handovers

	// origination and computation are put off while they are throttled.
	origination, computation chore
	wake                     *timer.Timer

	table *trill.Table // The last one published, or the next if out has it.
	out   Output
	// afterHellos are the frames that a neighbor takes only once it has our
	// latest hello.
	afterHellos []Frame
}

// chore is work that a burst of events should cause only a few times.
type chore struct {
	due, urgent bool
	throttle    timer.Throttle
	last        time.Time
}

// start reports whether to do a chore now. If it must wait, start sets a timer.
func (in *Instance) start(c *chore, now time.Time) bool {
	if !c.due {
		return false
	}
	if rested := c.last.Add(in.clock.rest()); rested.After(now) && !c.urgent {
		in.wake.SetBy(rested)
		return false
	}
	if !c.throttle.Allow(now) && !c.urgent {
		in.wake.SetBy(c.throttle.Next(now))
		return false
	}
	c.due, c.urgent, c.last = false, false, now
	return true
}

// New returns a control plane without ports. The first Advance gives a Table
// that has a nickname.
func New(cfg Config, now time.Time) *Instance {
	cfg = cfg.withDefaults()
	in := &Instance{
		cfg:         cfg,
		keys:        slices.Clone(cfg.Keys),
		log:         cfg.Logger,
		counters:    counter.New[count](countNames[:]),
		random:      rand.New(rand.NewPCG(uint64(pdu.Node(cfg.System, 0)), uint64(now.UnixNano()))),
		clock:       clock{start: now, due: now},
		ports:       make(map[ether.PortID]*port),
		peered:      make(map[ether.PortID]*port),
		nickname:    firstNickname(cfg),
		own:         newOwnLSPs(),
		campus:      newCampus(nil, cfg.System),
		origination: chore{due: true, throttle: timer.Throttle{Burst: 8, Every: 50 * time.Millisecond}},
		computation: chore{due: true, throttle: timer.Throttle{Burst: 4, Every: 50 * time.Millisecond}},
		table:       new(trill.Table),
	}
	in.wake = in.timers.New(func(time.Time) {})
	in.initHandovers()
	in.db = lsdb.New(lsdb.Config[*advert]{
		System: cfg.System, Limit: cfg.MaxLSPs, Keys: in.keys, Timers: &in.timers,
		Decode:     decodeAdvert,
		Changed:    in.advertChanged,
		Overloaded: in.overloaded,
		Outbid:     in.outbid,
	})
	in.initExtended()
	return in
}

// advertChanged follows a change in what an LSP says.
func (in *Instance) advertChanged(pdu.LSPID, *advert, *advert) { in.computation.due = true }

// SetKeys replaces Config.Keys.
func (in *Instance) SetKeys(keys []Key, now time.Time) {
	in.tick(now)
	if slices.EqualFunc(in.keys, keys, Key.Equal) {
		return
	}
	in.keys = slices.Clone(keys)
	in.db.SetKeys(in.keys, now)
	in.extended.SetKeys(in.keys, now)
	for _, p := range in.trillPorts {
		p.greetSoon(now)
		for _, a := range p.adjacencies {
			if a.bfd != nil {
				a.bfd.setKeys()
			}
		}
	}
}

// Advance acts on the events reported since the last call, and on the timers
// that are due. Call it after each batch of events, and at Output.Next.
//
// Time by which a call is late is taken for a stall of this process, and is not
// held against the neighbors: their packets may be waiting to be read.
func (in *Instance) Advance(now time.Time) Output {
	if in.stopped {
		return in.flush(now)
	}
	in.tick(now)
	for again := true; again; again = in.timers.Due(now) {
		in.timers.Run(now)
		in.converge(now)
		in.reviewLinks(now)
	}
	for _, p := range in.greeting {
		p.greet(now)
	}
	in.greeting = nil
	in.reportNamed(now)
	return in.flush(now)
}

// converge brings this switch's LSPs and routes up to date.
func (in *Instance) converge(now time.Time) {
	if in.start(&in.origination, now) {
		in.originate(now)
	}
	if !in.start(&in.computation, now) {
		return
	}
	before := in.campus
	in.campus = newCampus(in.db.Entries(), in.cfg.System, in.extended.Entries()...)
	in.noticeHandovers(before)
	if in.lostNickname() {
		in.setNickname(in.freeNickname(), "another switch has a better claim to the old one", now)
		in.converge(now)
		return
	}
	in.counters.Inc(spfRuns)
	in.reviewRoutes()
	in.reviewFences(now)
	in.reviewHolds(now)
	// Who forwards on a link changes in the same Table as who is reachable.
	for _, p := range in.peered {
		p.touch()
	}
	for _, p := range in.trillPorts {
		if p.appointments != nil {
			p.touch()
		}
	}
}

// Shutdown returns the goodbyes, and a Table that forwards nothing. After it the
// instance sends nothing more.
func (in *Instance) Shutdown(now time.Time) Output {
	if in.stopped {
		return in.flush(now)
	}
	// The purges must arrive while the neighbors still listen.
	in.db.WithdrawAll(now)
	in.extended.WithdrawAll(now)
	in.timers.Run(now)
	in.releaseFrames()
	for _, p := range sortedPorts(in.ports) {
		in.RemovePort(p.ID, now)
	}
	in.stopped, in.table = true, new(trill.Table)
	in.out.Table = in.table
	return in.flush(now)
}

func (in *Instance) releaseFrames() {
	if in.out.Frames == nil {
		in.out.Frames = in.afterHellos
	} else {
		in.out.Frames = append(in.out.Frames, in.afterHellos...)
	}
	in.afterHellos = nil
}

// flush hands over the output.
func (in *Instance) flush(now time.Time) Output {
	in.releaseFrames()
	out := in.out
	in.out = Output{}
	var pending bool
	if out.Next, pending = in.timers.Next(); !pending || in.stopped {
		out.Next = now.Add(time.Hour)
	}
	in.clock.due = out.Next
	return out
}
