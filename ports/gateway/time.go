package gateway

import (
	"runtime"
	"runtime/debug"
	"time"

	"github.com/rbridge/rbridge/ports/gateway/internal/quota"
)

// announceAt are the times after a start at which the gateway announces itself. A switch
// that has just started reaches its campus only after a moment.
var announceAt = [...]time.Duration{0, 200 * time.Millisecond, 600 * time.Millisecond, 1400 * time.Millisecond, 3 * time.Second}

// keepTime does all that no packet prompts.
func (g *Gateway) keepTime() {
	started, announcements := time.Now(), announceAt[:]
	announce, tick := time.NewTimer(0), time.NewTicker(time.Second)
	defer announce.Stop()
	defer tick.Stop()
	var load ebb
	for {
		select {
		case <-g.life.Done():
			return
		case now := <-announce.C:
			g.link.Announce()
			g.adverts.tick(now)
			if announcements = announcements[1:]; len(announcements) > 0 {
				announce.Reset(time.Until(started.Add(announcements[0])))
			}
		case now := <-tick.C:
			s := g.settings.Load()
			g.book.Tick(now)
			g.link.Tick(now)
			g.leases.tick(now)
			g.adverts.tick(now)
			g.forwards.retry()
			g.streams.Tick(now, s.TCPIdle)
			g.datagrams.Tick(now, s.UDPIdle)
			if load.hasEnded(g.book.Used(quota.Flows), now) {
				runtime.GC() // Netstack's pools let go only in a second collection.
				debug.FreeOSMemory()
			}
		}
	}
}

// ebb finds the end of a crowd of flows. A quiet process collects no garbage, and
// would keep their memory for many minutes.
type ebb struct {
	peak int
	last time.Time
}

func (e *ebb) hasEnded(flows int, now time.Time) bool {
	const crowd, pause = 500, 5 * time.Second
	if e.peak = max(e.peak, flows); e.peak < crowd || flows > e.peak/8 || now.Sub(e.last) < pause {
		return false
	}
	e.peak, e.last = flows, now
	return true
}
