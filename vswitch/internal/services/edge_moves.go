package services

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// moveWatch finds, in what ESADI says, the stations that change their switch, and
// tells this edge's endnodes. They would otherwise learn of it only from a frame
// of that station's. It keeps nothing for a station that stays where it is.
type moveWatch struct {
	path  *datapath.Path
	esadi *esadi.Instance

	// trails has the stations that have left a switch. When the newer half is
	// full, the older is forgotten.
	trails, olderTrails map[mactable.Key]trail

	// Each notice waits in first, and then in again, in case it was lost. It is
	// void unless it is its station's latest.
	first, again []*notice
	latest       map[mactable.Key]*notice
	resume       time.Time // Of the pace.
}

// trail is where endnodes may have a station.
type trail struct {
	at   ether.Nickname
	told time.Time // When they were told so, if they were.
}

type notice struct {
	station mactable.Key
	at      ether.Nickname
	repeat  time.Time // When to send it again. It is zero until it has been sent.
}

const (
	maxTrails  = 1 << 16
	maxNotices = 1 << 16

	// About noticeBurst frames leave in each noticeGap.
	noticeBurst = 256
	noticeGap   = 5 * time.Millisecond
	repeatDelay = 250 * time.Millisecond

	// unsettledTime is how long after a move a station's last withdrawal may be
	// that of a switch which gave it up in doubt.
	unsettledTime = 5 * time.Second
)

func newMoveWatch(path *datapath.Path, in *esadi.Instance) *moveWatch {
	return &moveWatch{path: path, esadi: in, trails: map[mactable.Key]trail{}, latest: map[mactable.Key]*notice{}}
}

func (w *moveWatch) noteLocal(k mactable.Key, present bool, now time.Time) {
	w.note(k, w.path.View().Table.Self, present, now)
}

func (w *moveWatch) noteRemote(changes []esadi.Change, now time.Time) {
	for _, c := range changes {
		if !c.IP.IsValid() {
			w.note(mactable.Key{Label: c.Label, MAC: c.MAC}, c.Switch, !c.Withdrawn, now)
		}
	}
}

// note takes the news that a switch has a station, or has it no longer.
func (w *moveWatch) note(k mactable.Key, at ether.Nickname, present bool, now time.Time) {
	v := w.path.View()
	self := v.Table.Self
	if len(v.Smart()) == 0 || self == 0 || !v.ESADI.Contains(k.Label) {
		return
	}
	others := w.esadi.Advertisers(k.Label, k.MAC)
	if w.path.Tables.MACs.Lookup(k).IsLocal() {
		others = append(others, self)
	}
	others = slices.DeleteFunc(others, func(n ether.Nickname) bool { return n == at })
	was, known := w.trails[k]
	if !known {
		was, known = w.olderTrails[k]
	}
	switch {
	case present:
		if len(others) > 0 || known && was.at != at {
			w.queue(k, at, now)
		}
	case len(others) > 0:
		w.queue(k, others[len(others)-1], now)
	case now.Sub(was.told) < unsettledTime:
		w.queue(k, self, now) // The edge floods what it can't place.
	default:
		w.setTrail(k, trail{at: at})
	}
}

func (w *moveWatch) setTrail(k mactable.Key, t trail) {
	if len(w.trails) >= maxTrails/2 {
		w.trails, w.olderTrails = map[mactable.Key]trail{}, w.trails
	}
	w.trails[k] = t
}

func (w *moveWatch) queue(k mactable.Key, at ether.Nickname, now time.Time) {
	w.setTrail(k, trail{at, now})
	if n := w.latest[k]; n != nil && n.at == at {
		return
	}
	if len(w.first)+len(w.again) >= maxNotices {
		delete(w.latest, k)
		w.path.Drops.Inc(drop.ControlQueue)
		return
	}
	w.latest[k] = &notice{station: k, at: at}
	w.first = append(w.first, w.latest[k])
}

// tell sends the notices that are due, and returns when the next is, or zero.
func (w *moveWatch) tell(send datapath.Sender, now time.Time) time.Time {
	for sent := 0; !now.Before(w.resume); {
		var n *notice
		switch {
		case len(w.first) > 0:
			n, w.first = w.first[0], w.first[1:]
		case len(w.again) > 0 && !w.again[0].repeat.After(now):
			n, w.again = w.again[0], w.again[1:]
		case len(w.again) > 0:
			return w.again[0].repeat
		default:
			w.first, w.again = nil, nil
			return time.Time{}
		}
		if w.latest[n.station] != n {
			continue
		}
		if sent += send.Moved(n.station, n.at); sent >= noticeBurst {
			w.resume = now.Add(noticeGap)
		}
		if n.repeat.IsZero() {
			n.repeat, w.again = now.Add(repeatDelay), append(w.again, n)
		} else {
			delete(w.latest, n.station)
		}
	}
	return w.resume
}
