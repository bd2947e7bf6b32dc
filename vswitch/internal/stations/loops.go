package stations

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/breaker"
	"github.com/rbridge/rbridge/vswitch/internal/feed"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// breakLoops drives the loop breaker, and returns when it is next due, or zero.
func (k *Keeper) breakLoops(now time.Time) time.Time {
	out := k.path.AdvanceBreaker(now)
	if len(out.Misled)+len(out.Strays) > 0 {
		k.forgetMisled(out.Misled, out.Strays, now)
	}
	for _, found := range out.Changes {
		k.reportLoop(found)
	}
	return out.Next
}

// forgetMisled undoes what copies of frames have taught: each has moved its source
// to the port by which it came back.
func (k *Keeper) forgetMisled(links []breaker.Link, strays map[breaker.Station]time.Time, now time.Time) {
	misled := make(map[breaker.Link]bool, len(links))
	for _, l := range links {
		misled[l] = true
	}
	k.forget(now, func(station mactable.Key, at ether.Place) bool {
		_, strayed := strays[breaker.Station(station)]
		return strayed || misled[breaker.Link{Port: at.Port, Label: station.Label}]
	})
	for _, l := range links {
		k.tables.Proxy.LabelsLost(l.Port, func(label ether.Label) bool { return label == l.Label })
		if link := k.view.Link(l.Port); link != nil {
			link.OnMisled()
		}
	}
}

// reportLoop keeps the name of a port in a loop, since that may end by its removal.
func (k *Keeper) reportLoop(found breaker.Finding) {
	news := k.view.LoopNews(found)
	if found.State == 0 {
		news = feed.LoopNews{Port: k.looped[found.Link], Labels: news.Labels}
		delete(k.looped, found.Link)
	} else {
		k.looped[found.Link] = news.Port
	}
	news.Report(k.events, k.log)
}
