package fastpath

import (
	"maps"
	"runtime/debug"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath/program"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

const (
	roundPeriod = time.Second
	// lease is how long the kernel goes on with tunnels and TRILL for a switch that stands still.
	lease = 3 * roundPeriod
	// reviewRounds lie between looks at what seldom changes, and tries at what has failed.
	reviewRounds = 5
)

// keeper does what takes milliseconds, and never with the path's lock held.
type keeper struct {
	path        *Path
	program     *program.Program
	attachments map[int]*attachment // By device.
	later       <-chan time.Time    // When there is more to catch up on.
	detour      *program.Detour
	rounds      int
	watching    map[ports.Port]ports.Bypassable
	stunted     bool // The table of stations has failed to grow.
}

// Run returns when done is closed, with nothing left in the kernel.
func (p *Path) Run(done <-chan struct{}) {
	k := &keeper{path: p, attachments: map[int]*attachment{}, watching: map[ports.Port]ports.Bypassable{}}
	defer k.close()
	var rounds <-chan time.Time
	for {
		select {
		case <-done:
			return
		case <-p.wake:
			k.catchUp(done)
		case <-k.later:
			k.catchUp(done)
		case <-rounds:
			k.endRound()
		}
		if rounds == nil && k.program != nil {
			rounds = time.Tick(roundPeriod)
		}
	}
}

// rouse has the keeper look at the members.
func (p *Path) rouse() {
	if p.settled == nil && p.off != closed && len(p.members) > 0 {
		p.settled = make(chan struct{})
	}
	p.wake.Ring()
}

// locked is the keeper's only way to the path's state.
func (k *keeper) locked(f func(p *Path)) {
	k.path.mu.Lock()
	defer k.path.mu.Unlock()
	f(k.path)
}

func (k *keeper) catchUp(done <-chan struct{}) {
	k.growStations()
	if k.load() {
		k.unwatch()
		k.watch()
		k.followDetour()
		k.followDevices(done)
	}
	k.locked(func(p *Path) {
		if p.settled != nil && len(p.wake) == 0 {
			close(p.settled)
			p.settled = nil
		}
	})
}

// load reports whether the programs are loaded. It loads them once a port could use them.
func (k *keeper) load() bool {
	var wanted bool
	var maxPorts int
	k.locked(func(p *Path) {
		if program.MayPass(p.fault) {
			p.fault = nil
		}
		wanted, maxPorts = k.program == nil && len(p.unwatched()) > 0, p.maxPorts
	})
	if !wanted {
		return k.program != nil
	}
	cfg := k.path.cfg
	loaded, err := program.Load(maxPorts, cfg.Data.FlowSeed(), cfg.Started)
	switch k.program = loaded; {
	case err == nil:
		cfg.Data.Tables.MACs.SetMirror(mirror{k.path, loaded.Stations})
		cfg.Log.Info("kernel path loaded")
	case !program.MayPass(err):
		cfg.Log.Info("no kernel path", "reason", err)
	default:
		if k.later == nil {
			cfg.Log.Warn("no kernel path for now", "reason", err)
		}
		k.later = time.After(reviewRounds * roundPeriod)
	}
	k.locked(func(p *Path) {
		if p.program, p.fault = loaded, err; err == nil {
			loaded.Lease(time.Now().Add(lease))
		}
		p.follow()
		p.refreshAll()
	})
	return err == nil
}

// unwatched returns the members that wait for the keeper.
func (p *Path) unwatched() (waiting []*member) {
	for _, m := range p.members {
		if !m.watched && p.refusal(m) == starting {
			waiting = append(waiting, m)
		}
	}
	return waiting
}

// watch takes up new members. A filter lets all through until its port is in the map.
func (k *keeper) watch() {
	var waiting []*member
	k.locked(func(p *Path) { waiting = p.unwatched() })
	for _, m := range waiting {
		var device ports.Bypassable = m.routed
		var err error
		if m.wired != nil {
			device, err = m.wired, m.wired.FilterData(k.program.FilterFD())
		}
		k.watching[m.port] = device
		device.WatchBypass(func() { k.path.onChange(m.port) })
		k.locked(func(p *Path) {
			if m.watched, m.fault = true, err; p.members[m.port] == m {
				p.refresh(m)
			}
		})
	}
}

// unwatch spares a device the work of following its changes, if nobody needs them.
func (k *keeper) unwatch() {
	var idle []ports.Port
	k.locked(func(p *Path) {
		for port := range k.watching {
			if m := p.members[port]; m == nil {
				idle = append(idle, port)
			} else if p.refusal(m) != "" && m.fault == nil {
				m.watched, idle = false, append(idle, port)
			}
		}
	})
	for _, port := range idle {
		k.watching[port].WatchBypass(nil)
		delete(k.watching, port)
	}
}

func (k *keeper) followDetour() {
	var wanted, failed bool
	k.locked(func(p *Path) {
		failed = p.noDetour != nil
		wanted = p.off == "" && !p.foreign && p.census.wired > 0 && p.census.routed+p.census.trill > 0
	})
	switch {
	case wanted && k.detour == nil && !failed:
		var err error
		k.detour, err = k.program.OpenDetour()
		k.locked(func(p *Path) { p.noDetour = err })
	case !wanted:
		k.closeDetour()
	}
}

func (k *keeper) checkDetour() {
	if k.detour == nil {
		return
	}
	dropped, works := k.detour.Check()
	if k.path.cfg.Data.Drops.Add(drop.ByPort(ports.DropQueueFull), dropped); !works {
		k.closeDetour()
		k.path.wake.Ring()
	}
}

func (k *keeper) closeDetour() {
	if k.detour != nil {
		k.detour.Close()
		k.detour = nil
	}
}

func (k *keeper) renewLease() { k.program.Lease(time.Now().Add(lease)) }

func (k *keeper) endRound() {
	k.renewLease()
	k.locked(func(p *Path) {
		p.followPathMTU()
		for key, s := range p.senders.all {
			if key.Address != (ether.MAC{}) {
				continue
			}
			if _, heard := p.program.TakeHeard(s.slot); heard {
				s.member.routed.NoteHeard()
			}
		}
	})
	k.checkDetour()
	k.checkDiversions()
	k.path.cfg.Data.Drops.Add(drop.ByPort(ports.DropSendFailed), k.program.TakeFailed())
	switch k.rounds++; {
	case k.rounds == 1:
		debug.FreeOSMemory() // Loading leaves megabytes of garbage, which an idle switch would keep for minutes.
	case k.rounds%reviewRounds == 0:
		k.review()
	}
}

// review leaves the underlays of tunnels that have an obstacle, and tries again
// what may have failed for want of memory or descriptors.
func (k *keeper) review() {
	k.renewStations()
	for _, a := range k.attachments {
		if a.resting {
			a.resting = false
			k.path.wake.Ring()
		}
	}
	k.locked(func(p *Path) {
		for _, m := range p.members {
			if m.routed != nil && m.device != 0 && m.routed.Route().Obstacle != "" {
				m.device = 0
				p.wake.Ring()
			}
		}
		tried := len(p.attached)
		if maps.DeleteFunc(p.attached, func(_ int, err error) bool { return program.MayPass(err) }); len(p.attached) < tried {
			p.wake.Ring()
		}
		if program.MayPass(p.noDetour) {
			p.noDetour = nil
			p.wake.Ring()
		}
	})
}

// growStations leaves it to the next review if that has failed.
func (k *keeper) growStations() {
	if !k.stunted && k.path.crowded.Swap(false) {
		k.renewStations()
	}
}

func (k *keeper) renewStations() {
	incomplete, err := k.program.Stations.Renew()
	switch k.stunted = err != nil; {
	case err != nil:
		k.path.cfg.Log.Warn("the kernel's table of stations can't grow; the switch forwards for new ones itself", "error", err)
	case incomplete:
		k.path.cfg.Data.Tables.MACs.SetMirror(mirror{k.path, k.program.Stations})
	}
}

func (k *keeper) close() {
	k.locked(func(p *Path) {
		p.off = closed
		p.refreshAll()
		for _, m := range p.members {
			p.collect(m)
			m.counting = false
		}
		if p.program = nil; p.settled != nil {
			close(p.settled)
		}
		p.settled = nil
	})
	if k.program != nil {
		k.closeDetour()
		k.inParallel(slices.Collect(maps.Values(k.attachments)), (*attachment).close)
		k.program.Close()
	}
}

// mirror is the programs' stations as a [mactable.Mirror].
type mirror struct {
	path *Path
	*program.Stations
}

func (m mirror) Set(k mactable.Key, at ether.Place) {
	// Frames to and from the switch's own address are for the data plane to refuse.
	if k.MAC != m.path.cfg.MAC && m.Stations.Set(k, at) && !m.path.crowded.Swap(true) {
		m.path.wake.Ring()
	}
}
