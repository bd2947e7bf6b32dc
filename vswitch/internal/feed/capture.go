package feed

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

// Captures are the open captures of a switch.
type Captures struct{ feeds feeds[Captured] }

// NewCaptures returns captures that end when a channel is closed.
func NewCaptures(ended <-chan struct{}) *Captures { return &Captures{feeds[Captured]{ended: ended}} }

// Open starts a capture of a port, of a listener's ports or, if the name is empty, of all.
func (c *Captures) Open(port string) (*Feed[Captured], error) { return c.feeds.open(port) }

// Active reports whether anybody is capturing. It is one load of a pointer.
func (c *Captures) Active() bool { return len(c.feeds.all()) > 0 }

// Watch sets a function to call when a capture has started or ended, before any has.
func (c *Captures) Watch(changed func()) { c.feeds.changed = changed }

// Covers reports whether some capture wants a port's frames; see [Captures.Copy].
func (c *Captures) Covers(port, listener string) bool {
	return slices.ContainsFunc(c.feeds.all(), func(f *Feed[Captured]) bool { return f.wants(port, listener) })
}

func (f *Feed[T]) wants(port, listener string) bool {
	return f.port == "" || f.port == port || f.port == listener
}

// Copy offers a port's frames to the captures that want them, and returns how
// many copies found no room. listener is the one that accepted the port, if any.
func (c *Captures) Copy(port, listener string, frames []ports.Frame, sent bool) (lost int) {
	now := time.Now()
	for _, feed := range c.feeds.all() {
		if !feed.wants(port, listener) {
			continue
		}
		for i := range frames {
			f := &frames[i]
			queued := feed.offer(f.Len(), func() Captured { return Captured{now, port, sent, slices.Concat(f.Head, f.Body)} })
			if !queued {
				lost++
			}
		}
	}
	return lost
}
