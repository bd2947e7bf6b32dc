package routing

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
)

// switchRole runs IS-IS with BFD.
type switchRole struct {
	path     DataPath
	stations Stations
	events   *feed.Events
	log      *slog.Logger
	ports    *portTable

	load loadWatch

	isis  *isis.Instance
	table *trill.Table
	esadi ether.LabelSet // The labels in which the switch takes part.
	stale bool           // The ports or the settings have changed since the last view.
}

func newSwitchRole(cfg Config, table *portTable) *switchRole {
	s := cfg.Settings
	return &switchRole{
		path: cfg.Path, stations: cfg.Stations, events: cfg.Events, log: cfg.Log, ports: table, table: &trill.Table{},
		isis: isis.New(isis.Config{
			System: cfg.Identity.System, Name: cfg.Identity.Name, Nickname: s.Nickname, Keys: cfg.Keys,
			MaxLSPs: s.Limits.WithDefaults().LSPs, Trees: s.Trees, RootPriority: s.RootPriority,
			DisableBFD: s.BFD == config.Off, BFDInterval: time.Duration(s.BFDInterval), Logger: cfg.Log,
		}, time.Now()),
	}
}

func (r *switchRole) addPort(p *datapath.Port, now time.Time) {
	var lanes int
	if spreader, ok := p.Device.(ports.Spreader); ok {
		lanes = spreader.Lanes()
	}
	finisher, _ := p.Device.(ports.Finisher)
	if p.Spec.TRILL {
		r.load.add(p)
	}
	r.isis.AddPort(isis.PortConfig{
		ID: p.ID, Name: p.Spec.Name, MAC: p.MAC,
		TRILL: p.Spec.TRILL, PointToPoint: p.IsPointToPoint(), Shared: p.Shared,
		Cost: p.Spec.Cost, MTU: p.MTU(), Lanes: lanes, Finisher: finisher != nil && finisher.Finishes(),
		Untagged: p.Spec.VLAN, UntaggedLabel: p.Spec.Untagged, VLANs: p.VLANs(),
	}, now)
}

func (r *switchRole) removePort(p *datapath.Port, now time.Time) {
	r.load.remove(p)
	r.isis.RemovePort(p.ID, now)
}

func (r *switchRole) setLink(p *datapath.Port, up bool, now time.Time) {
	r.isis.SetPortMTU(p.ID, p.MTU(), now)
	r.isis.SetLink(p.ID, up, now)
}

func (r *switchRole) probeForLoop(p *datapath.Port, now time.Time) { r.isis.Probe(p.ID, now) }

func (r *switchRole) receive(m *datapath.Message, now time.Time) {
	switch m.Kind {
	case datapath.MessageBFD:
		r.isis.ReceiveBFD(m.Port.ID, m.Sender, m.Data, now)
	case datapath.MessageISIS:
		r.isis.Receive(m.Port.ID, m.Sender, m.VLAN, m.Data, now)
	}
}

func (r *switchRole) setKeys(keys Keys, now time.Time) { r.isis.SetKeys(keys.ISIS, now) }

func (r *switchRole) replan(settings *config.Config, served isis.Interest, now time.Time) {
	labels := r.ports.labels()
	r.esadi, r.stale = settings.ESADILabels(labels).Union(served.ESADI), true
	r.isis.SetInterest(isis.Interest{Labels: labels, ESADI: r.esadi, PullDirectory: served.PullDirectory}, now)
}

func (r *switchRole) advance(now time.Time) time.Time {
	r.path.TakeHeard(r.isis.Heard)
	r.load.look(now, r.isis.Loaded)
	out := r.isis.Advance(now)
	r.carryOut(out)
	return out.Next
}

func (r *switchRole) stop(now time.Time) { r.carryOut(r.isis.Shutdown(now)) }

// carryOut publishes, reports and sends what IS-IS has decided.
func (r *switchRole) carryOut(out isis.Output) {
	before := r.path.View()
	after := before
	if out.Table != nil || r.stale {
		r.table, r.stale = cmp.Or(out.Table, r.table), false
		after = before.Next(r.table, r.ports.byID)
		after.ESADI = r.esadi
		r.noteStandbys(after)
		r.path.Publish(after)
		reportStandbys(before, after, r.events, r.log)
	}
	if len(out.HandedOver) > 0 { // RFC 6325 §4.8.3
		r.stations.ForgetBehind(out.HandedOver)
	}
	// A port that was just removed still has its name, and says goodbye.
	link := func(id ether.PortID) *datapath.Link { return cmp.Or(after.Link(id), before.Link(id)) }
	for _, change := range out.Lanes {
		if l := link(change.Port); l != nil {
			if spreader, ok := l.Device.(ports.Spreader); ok {
				spreader.CloseLanes(change.Closed)
			}
		}
	}
	for _, e := range out.Events {
		r.events.Emit(eventOf(e, link(e.Neighbor.Port)))
	}
	if len(out.Frames) == 0 {
		return
	}
	send := r.path.NewSender()
	defer send.Finish()
	for _, f := range out.Frames {
		if l := link(f.Port); l != nil {
			send.ISIS(l, f)
		}
	}
}

var eventKinds = map[isis.EventKind]feed.EventKind{
	isis.AdjacencyUp: feed.AdjacencyUp, isis.AdjacencyDown: feed.AdjacencyDown,
	isis.LinkAvoided: feed.LinkAvoided, isis.LinkRecovered: feed.LinkRecovered,
}

func eventOf(e isis.Event, on *datapath.Link) feed.Event {
	if e.Kind == isis.NicknameChanged {
		return feed.Event{Kind: feed.Nickname, Nickname: e.Nickname}
	}
	out := feed.Event{Kind: eventKinds[e.Kind], Cause: string(e.Cause), Neighbor: feed.Where{Nickname: e.Nickname, Switch: e.Name}}
	if on != nil {
		out.Port = on.Spec.Name
	}
	return out
}

func (r *switchRole) neighbors() []isis.Neighbor { return r.isis.Neighbors() }

func (r *switchRole) lsdb(now time.Time) []isis.LSP { return r.isis.LSDB(now) }

func (r *switchRole) topology() isis.Topology { return r.isis.Topology() }

func (*switchRole) edges() []endnode.Neighbor { return nil }

func (r *switchRole) counters() map[string]map[string]uint64 {
	return map[string]map[string]uint64{"isis_": r.isis.Counters()}
}
