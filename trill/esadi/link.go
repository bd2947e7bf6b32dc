package esadi

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/pdu"
	"github.com/rbridge/rbridge/trill/internal/timer"
)

const (
	maxAge     = 1200 * time.Second
	refreshAge = 900 * time.Second
	zeroAge    = 60 * time.Second // How long a purge is kept.

	// The DRB sends three sets of CSNPs in each csnpTime (RFC 7357 §6.1).
	csnpTime     = csnpSeconds * time.Second
	tickInterval = csnpTime / 3
)

// link is the virtual link of one label (RFC 7357 §2.1).
type link struct {
	in    *Instance
	label ether.Label
	ticks *timer.Timer
	// lastCSNP is when a description of the whole database was last sent or heard.
	lastCSNP time.Time

	parameters parameters
	own        []*fragment       // Sorted by number.
	roomy      []*fragment       // Those of own that may have room.
	placed     map[digest]number // Where each local item is.

	// confirmations are CSNPs of the own fragments from first to last.
	confirmations series
	first, last   number
	confirmQueued bool

	mentions []pdu.Summary // For the PSNPs of the next output.

	peers []*peer // Sorted by system ID.
	// imported counts the times that each item stands in the peers' fragments
	// and in this switch's directory.
	imported map[digest]references
	servers  []Server // As last reported.
}

// link returns a label's link, and makes it if the label was idle.
func (in *Instance) link(label ether.Label, now time.Time) *link {
	l := in.links[label]
	if l == nil {
		l = &link{in: in, label: label, parameters: defaultParameters, lastCSNP: now}
		l.ticks = in.timers.New(l.tick)
		// Labels and switches that start together tick at different times.
		spread := (uint64(lspID(in.cfg.System, 0)) + uint64(label)) * 0x9e3779b97f4a7c15 >> 54
		l.ticks.Set(now.Add(tickInterval - tickInterval*time.Duration(spread)>>11))
		l.confirmations.init(&in.timers, l.queueConfirmation)
		in.links[label] = l
	}
	return l
}

func (l *link) hasNeighbors() bool { return l.in.shared.Contains(l.label) }

func (l *link) tick(now time.Time) {
	l.ageOwn(now)
	l.peers = slices.DeleteFunc(l.peers, func(p *peer) bool { return p.age(now) })
	if len(l.own) == 0 && len(l.peers) == 0 {
		l.confirmations.stop()
		delete(l.in.links, l.label)
		return
	}
	l.ticks.Set(now.Add(tickInterval))
	// Others stand in for a DRB that is silent (RFC 7357 §4.4).
	if l.hasNeighbors() && (now.Sub(l.lastCSNP) >= csnpTime || l.isDRB()) {
		l.lastCSNP = now
		if entries := l.summaries(now); len(entries) > 0 {
			l.describe(0, pdu.LastLSPID, entries)
		}
	}
}

// isDRB follows RFC 7357 §3.
func (l *link) isDRB() bool {
	for system, n := range l.in.neighbors {
		priority := defaultParameters.priority
		if p := l.peer(system); p != nil {
			priority = p.parameters.priority
		}
		order := cmp.Or(cmp.Compare(priority, l.parameters.priority), bytes.Compare(system[:], l.in.cfg.System[:]))
		if order > 0 && n.labels.Contains(l.label) {
			return false
		}
	}
	return true
}

// summaries describes the whole database, in order.
func (l *link) summaries(now time.Time) []pdu.Summary {
	entries := l.ownSummaries(0, lastNumber, now)
	for _, p := range l.peers {
		entries = append(entries, p.summaries(now)...)
	}
	slices.SortFunc(entries, byID)
	return entries
}

func byID(a, b pdu.Summary) int { return cmp.Compare(a.ID, b.ID) }

func (l *link) searchPeers(system trill.SystemID) (int, bool) {
	return slices.BinarySearchFunc(l.peers, system, func(p *peer, s trill.SystemID) int { return bytes.Compare(p.system[:], s[:]) })
}

func (l *link) peer(system trill.SystemID) *peer {
	if i, ok := l.searchPeers(system); ok {
		return l.peers[i]
	}
	return nil
}

// reportServers puts the other push directories in the output, if they are news.
func (l *link) reportServers() {
	var servers []Server
	for _, p := range l.peers {
		s := Server{System: p.system, Priority: p.parameters.pushPriority, Status: p.parameters.push}
		if s.Status == Complete && !p.isWhole() {
			s.Status = Active
		}
		if s.Status != NoServer {
			servers = append(servers, s)
		}
	}
	if !slices.Equal(servers, l.servers) {
		l.servers = servers
		put(&l.in.out.Pushed.Servers, l.label, slices.Clone(servers))
	}
}

// put and drop keep a map nil while it is empty, since a map never shrinks.
func put[K comparable, V any](m *map[K]V, k K, v V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[k] = v
}

func drop[K comparable, V any](m *map[K]V, k K) {
	if delete(*m, k); len(*m) == 0 {
		*m = nil
	}
}

// remaining returns a version with the lifetime that it has left.
func remaining(s pdu.Summary, expires, now time.Time) pdu.Summary {
	if !s.IsPurge() {
		s.Lifetime = uint16(max(expires.Sub(now)/time.Second, 1))
	}
	return s
}
