package esadi

import (
	"github.com/rbridge/rbridge/ether"
)

// Advertisers returns the other switches that have a station attached.
func (in *Instance) Advertisers(label ether.Label, mac ether.MAC) (switches []ether.Nickname) {
	l := in.links[label]
	if l == nil {
		return nil
	}
	it := Entry{MAC: mac}.item(0)
	for _, p := range l.peers {
		it.Switch = p.nickname
		if _, ok := l.imported[in.digest(it)]; ok {
			switches = append(switches, p.nickname)
		}
	}
	return switches
}

// Stations returns the stations that other switches have attached in some labels,
// without their bindings.
func (in *Instance) Stations(labels ether.LabelSet) (all []Change) {
	for _, l := range in.sortedLinks() {
		if !labels.Contains(l.label) {
			continue
		}
		for _, p := range l.peers {
			p.each(func(it item) {
				if !it.Directory && !it.IP.IsValid() {
					all = append(all, Change{Entry: Entry{Label: l.label, MAC: it.MAC, Confidence: it.Confidence}, Switch: it.Switch})
				}
			})
		}
	}
	return all
}
