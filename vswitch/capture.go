package vswitch

import (
	"slices"
	"time"

	"github.com/rbridge/rbridge/ports"
)

// Captured is a frame as it passed between a port and the switch. A large TCP
// frame is whole, and its checksum may be unfinished.
type Captured struct {
	Time time.Time
	Port string
	// Sent is true for a frame that left the switch.
	Sent bool
	Data []byte
}

// Capture copies the frames of a port, of a listener's ports or, if the name is
// empty, of all. The caller must close the feed.
func (s *Switch) Capture(port string) (*Feed[Captured], error) {
	s.manage.Lock()
	defer s.manage.Unlock()
	if _, ok := s.specOf(port); port != "" && !ok {
		return nil, s.noPort(port)
	}
	return s.captures.open(port, s.done)
}

// capture is one load of a pointer while nobody is capturing.
func (p *port) capture(frames []ports.Frame, sent bool) {
	for _, feed := range p.sw.captures.all() {
		if feed.port == "" || feed.port == p.spec.Name || feed.port == p.listenerName {
			p.copyTo(feed, frames, sent)
		}
	}
}

func (p *port) copyTo(feed *Feed[Captured], frames []ports.Frame, sent bool) {
	now := time.Now()
	for i := range frames {
		f := &frames[i]
		if !feed.offer(f.Len(), func() Captured { return Captured{now, p.spec.Name, sent, slices.Concat(f.Head, f.Body)} }) {
			p.sw.tallies.Inc(tallyCaptureLost)
		}
	}
}
