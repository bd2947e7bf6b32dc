package datapath

import (
	"sync"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/loop"
	"github.com/rbridge/rbridge/vswitch/internal/mactable"
)

// Queues lead from the data plane to the control loops. Each is bounded, and none
// makes a frame wait.
type Queues struct {
	// Each loop has an inbox for its protocols' messages.
	Routing, Stations, Services *Inbox
	// Two loops hear of each link, so that neither waits for the other.
	RoutingNews, StationsNews *NewsQueue
	Arrivals                  *Arrivals
}

func newQueues() Queues {
	q := Queues{Routing: newInbox(routingInbox), Stations: newInbox(stationsInbox), Services: newInbox(servicesInbox)}
	q.RoutingNews, q.StationsNews = &NewsQueue{bell: q.Routing.Bell}, &NewsQueue{bell: q.Stations.Bell}
	return q
}

// News is what has happened on a port since a loop last looked. The port itself
// says whether its link is up now.
type News struct {
	Port     *Port
	WentDown bool // Even if the link is up again.
	MayLoop  bool // A station moved here, as it would in a loop.
	Misled   bool // See [Port.OnMisled].
}

// NewsQueue has one entry for each port with news.
type NewsQueue struct {
	bell loop.Bell

	mu    sync.Mutex
	news  []News
	index map[*Port]int
}

func (q *NewsQueue) add(n News) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if i, ok := q.index[n.Port]; ok {
		q.news[i].WentDown = q.news[i].WentDown || n.WentDown
		q.news[i].MayLoop = q.news[i].MayLoop || n.MayLoop
		q.news[i].Misled = q.news[i].Misled || n.Misled
		return
	}
	if q.index == nil {
		q.index = map[*Port]int{}
	}
	q.index[n.Port] = len(q.news)
	q.news = append(q.news, n)
	q.bell.Ring()
}

// Take empties the queue. The oldest news is first.
func (q *NewsQueue) Take() []News {
	q.mu.Lock()
	defer q.mu.Unlock()
	news := q.news
	q.news, q.index = nil, nil
	return news
}

// Arrivals are the stations that have come to a local port or left, since a loop
// last looked.
type Arrivals struct {
	bell loop.Bell

	mu    sync.Mutex
	ports map[mactable.Key]ether.PortID
}

// note runs under the learning table's lock.
func (a *Arrivals) note(k mactable.Key, at ether.Place) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.ports == nil {
		a.ports = map[mactable.Key]ether.PortID{}
	}
	a.ports[k] = at.Port
	a.bell.Ring()
}

// Take returns each station's port, which is zero if it has left, and forgets them.
func (a *Arrivals) Take() map[mactable.Key]ether.PortID {
	a.mu.Lock()
	defer a.mu.Unlock()
	taken := a.ports
	a.ports = nil
	return taken
}
