package stations

import (
	"cmp"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// Reconfigure takes new settings. It first calls changePorts, whose new ports get
// them at once, and then applies them to the rest. So no static station is ever
// put on a port that is about to lose its name.
func (k *Keeper) Reconfigure(settings *config.Config, changePorts func()) {
	k.change(func(time.Time) { k.settings = settings })
	changePorts()
	k.change(func(now time.Time) { k.warnOfBindings(k.applySettings(now)) })
}

func (k *Keeper) applySettings(now time.Time) error {
	limits := k.settings.Limits.WithDefaults()
	k.tables.MACs.Reconfigure(mactable.Limits{Total: limits.MACs, PerPort: limits.MACsPerPort}, k.settings.AgeingTime())
	native, decapsulated := k.settings.Learning.Off(datapath.EveryLabel)
	k.tables.MACs.StopLearning(native, decapsulated, k.tables.MACs.Stamp(now))
	k.pinRemote(now)
	for _, p := range k.ports {
		k.pinStatics(p, now)
	}
	return k.tables.Proxy.Reconfigure(k.proxyConfig(), now)
}

// pinStatics makes the learning table hold a port's static stations while it is
// up, and tells the guard of them.
func (k *Keeper) pinStatics(p *port, now time.Time) {
	stations := k.staticStations(p)
	k.setGuardMACs(p, stations)
	if !p.up {
		stations = nil
	}
	macs := k.tables.MACs
	for _, s := range p.pinned {
		if !slices.Contains(stations, s) && macs.Lookup(s) == p.Place() {
			macs.Unpin(s, mactable.Static, macs.Stamp(now))
		}
	}
	for _, s := range stations {
		if at := macs.Lookup(s); at.Port != 0 && at != p.Place() && slices.Contains(p.pinned, s) {
			continue // A port that came up later has it, as in a migration.
		}
		k.tables.OnStationSeen(s, macs.Pin(s, p.Place(), mactable.Static, macs.Stamp(now)), now)
	}
	p.pinned = stations
}

func (k *Keeper) staticStations(p *port) (stations []mactable.Key) {
	if mac, _ := p.station(); mac.IsStation() {
		stations = append(stations, mactable.Key{Label: p.Spec.Untagged, MAC: mac})
	}
	for _, s := range k.settings.Stations {
		if s.Port == p.Spec.Name {
			stations = append(stations, keyOf(s.Label, s.MAC))
		}
	}
	return stations
}

// setGuardMACs lets a port send from its static stations and bindings. If it has
// none, it keeps the MAC of its first frame for as long as it is up.
func (k *Keeper) setGuardMACs(p *port, stations []mactable.Key) {
	allowed := slices.Clone(stations)
	for _, b := range k.settings.Bindings {
		if b.Port == p.Spec.Name {
			allowed = append(allowed, keyOf(b.Label, b.MAC))
		}
	}
	if len(allowed) > 0 || p.listed || !p.up {
		p.SetGuardMACs(allowed)
	}
	p.listed = len(allowed) > 0
}

func keyOf(label ether.Label, mac ether.MAC) mactable.Key {
	return mactable.Key{Label: cmp.Or(label, config.DefaultLabel), MAC: mac}
}

// pinRemote replaces the static entries for stations behind other switches.
func (k *Keeper) pinRemote(now time.Time) {
	macs, before, kept := k.tables.MACs, k.remote, map[config.Station]bool{}
	k.remote = slices.DeleteFunc(slices.Clone(k.settings.Stations), func(s config.Station) bool { return s.Nickname == 0 })
	for _, s := range k.remote {
		kept[s] = true
	}
	for _, s := range before {
		if !kept[s] {
			macs.Unpin(keyOf(s.Label, s.MAC), mactable.Static, macs.Stamp(now))
		}
	}
	for _, s := range k.remote {
		macs.Pin(keyOf(s.Label, s.MAC), ether.Place{Switch: s.Nickname}, mactable.Static, macs.Stamp(now))
	}
}

// bindSpec gives the proxy the addresses in a port's spec.
func (k *Keeper) bindSpec(p *port, now time.Time) {
	mac, ips := p.station()
	if p.IsGateway {
		k.tables.Proxy.AddGateway(p.Spec.Untagged, proxy.Station{MAC: mac, Place: p.Place()}, now)
	}
	for _, ip := range ips {
		b := proxy.Binding{Label: p.Spec.Untagged, IP: ip, MAC: mac, Place: p.Place()}
		if err := k.tables.Proxy.Bind(b, now); err != nil {
			k.log.Warn("address not bound", "port", p.Spec.Name, "ip", ip, "error", err)
		}
	}
}

// rebind updates the static bindings of a port that has come or gone.
func (k *Keeper) rebind(name string, now time.Time) {
	if slices.ContainsFunc(k.settings.Bindings, func(b config.Binding) bool { return b.Port == name }) {
		k.warnOfBindings(k.tables.Proxy.Reconfigure(k.proxyConfig(), now))
	}
}

func (k *Keeper) warnOfBindings(err error) {
	if err != nil {
		k.log.Warn("static bindings not updated", "error", err)
	}
}

// proxyConfig leaves out the static bindings of ports that the switch lacks.
func (k *Keeper) proxyConfig() proxy.Config {
	settings, cfg := k.settings, k.settings.ProxyConfig()
	cfg.MAC, cfg.Logger = k.mac, k.log
	cfg.PlaceName = func(p ether.Place) string {
		w := k.path.View().Where(p)
		return cmp.Or(w.Port, w.Switch)
	}
	withESADI := settings.ESADILabels(datapath.EveryLabel)
	cfg.Advertises = func(label ether.Label, nickname ether.Nickname) bool {
		route := k.path.View().Table.Routes[nickname]
		return route != nil && route.ESADI.Contains(label) && withESADI.Contains(label)
	}
	static := cfg.Static[:0]
	for i, b := range cfg.Static {
		if name := settings.Bindings[i].Port; name != "" {
			p := k.ports[name]
			if p == nil {
				continue
			}
			b.Place = p.Place()
		}
		static = append(static, b)
	}
	cfg.Static = static
	return cfg
}
