package services

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// runESADI sends what is due and takes in what other switches advertise.
func (l *Loop) runESADI(send datapath.Sender, now time.Time) esadi.Output {
	out := l.esadi.Advance(now)
	for _, f := range out.Frames {
		send.ESADI(f.Label, f.Payload)
	}
	for _, c := range out.Changes {
		if c.IP.IsValid() {
			l.importBinding(c, now)
		} else {
			l.importStation(c, now)
		}
	}
	return out
}

func (l *Loop) importBinding(c esadi.Change, now time.Time) {
	b := proxy.Binding{
		Label: c.Label, IP: c.IP, MAC: c.MAC, Place: ether.Place{Switch: c.Switch},
		Source: proxy.SourceESADI, Confidence: proxy.Confidence(c.Confidence),
	}
	if c.Withdrawn {
		l.tables.Proxy.Withdraw(b, now)
	} else {
		l.tables.Proxy.Import(b, now) // It counts what it has no room for.
	}
}

func (l *Loop) importStation(c esadi.Change, now time.Time) {
	macs, k := l.tables.MACs, mactable.Key{Label: c.Label, MAC: c.MAC}
	gone := c.Withdrawn || !l.view.PlainLabels.Contains(c.Label) // Smart Endnodes keep tables of their own.
	if station := (proxy.Station{MAC: c.MAC, Place: ether.Place{Switch: c.Switch}}); !gone && c.Confidence == gatewayConfidence {
		l.tables.Proxy.AddGateway(c.Label, station, now)
	} else {
		l.tables.Proxy.RemoveGateway(c.Label, station)
	}
	if gone {
		l.tables.OnStationReported(k, macs.Withdraw(k, c.Switch, macs.Stamp(now)))
	} else {
		l.tables.OnStationReported(k, macs.AdvertiseWith(k, c.Switch, mactable.Confidence(c.Confidence), macs.Stamp(now)))
	}
}
