package fair

import (
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// guest sends floods at an even rate.
type guest struct {
	Sender
	perSecond, bytes, copies int
	forge                    func(s *Sender, n int)

	sent, copied, lastCopied int
	longestWait              time.Duration
	reordered                bool
}

func newGuest(place, label, mac, perSecond int) *guest {
	s := Sender{Place: ether.Place{Switch: ether.Nickname(place)}, Label: ether.Label(label), MAC: ether.MAC{2, 5: byte(mac)}}
	return &guest{Sender: s, perSecond: perSecond, bytes: 1700, copies: 8}
}

type flood struct {
	from *guest
	n    int
	at   time.Duration
}

// copyTime gives the worker time for 25,000 frames a second, to eight receivers.
const copyTime = 5 * time.Microsecond

// simulate lets guests send for two seconds, and the worker finish.
func simulate(t *testing.T, guests ...*guest) *Backlog[flood] {
	t.Helper()
	need.NoRace(t) // It is large, and has one goroutine.
	const step, span = 500 * time.Microsecond, 2 * time.Second
	b := NewBacklog[flood]()
	var worker time.Duration
	for now := step; now <= span || !b.Rest(); now += step {
		for _, g := range guests {
			for g.sent < int(min(now, span))*g.perSecond/int(time.Second) {
				g.sent++
				s := g.Sender
				if g.forge != nil {
					g.forge(&s, g.sent)
				}
				b.Add(now, s, g.bytes, func() flood { return flood{g, g.sent, now} })
			}
		}
		if b.root.bytes > maxBytes {
			t.Fatalf("%d bytes wait", b.root.bytes)
		}
		for worker = max(worker, now); worker < now+step; {
			f, late, ok := b.Next(worker)
			if !ok {
				break
			}
			cost := 0
			if g := f.from; !late {
				cost, g.reordered = g.copies, g.reordered || f.n < g.lastCopied
				g.copied, g.lastCopied, g.longestWait = g.copied+1, f.n, max(g.longestWait, worker-f.at)
			}
			worker += time.Duration(cost) * copyTime
			b.Done(cost)
		}
	}
	if b.root.bytes != 0 || b.MustWait(worker) {
		t.Errorf("the backlog hasn't come to rest, and counts %d bytes", b.root.bytes)
	}
	return b
}

func (g *guest) mustBeUnharmed(t *testing.T, wait time.Duration) {
	t.Helper()
	if g.copied != g.sent || g.reordered || g.longestWait > wait {
		t.Errorf("%+v: %d of %d were copied, after up to %v; reordered: %v", g.Sender, g.copied, g.sent, g.longestWait, g.reordered)
	}
}

func TestNothingIsShedWhileTheWorkerKeepsUp(t *testing.T) {
	g := newGuest(1, 1, 1, 24_000)
	b := simulate(t, g)
	g.mustBeUnharmed(t, time.Millisecond)
	if c := b.TakeCulprits(); len(c) > 0 {
		t.Errorf("the culprits are %+v", c)
	}
}

func TestOnlyTheFlooderLoses(t *testing.T) {
	for name, change := range map[string]func(*guest){
		"large frames": func(*guest) {},
		"small frames": func(g *guest) { g.bytes = 430 },
		"64 KB frames": func(g *guest) { g.bytes, g.copies, g.perSecond = 66_000, 8*33, 20_000 },
		"64 receivers": func(g *guest) { g.copies = 64 },
	} {
		t.Run(name, func(t *testing.T) {
			flooder := newGuest(1, 1, 1, 200_000)
			change(flooder)
			// Together they need most of the worker, and one more than half.
			victims := []*guest{newGuest(1, 1, 2, 14_000), newGuest(1, 2, 3, 2000), newGuest(2, 1, 4, 2000)}
			b := simulate(t, append(victims, flooder)...)
			for _, g := range victims {
				g.mustBeUnharmed(t, 150*time.Millisecond)
			}
			if flooder.copied == 0 || flooder.reordered || flooder.longestWait > MaxWait {
				t.Errorf("the flooder: %+v", flooder)
			}
			if c := b.TakeCulprits(); len(c) != 1 || c[0] != (Culprit{flooder.Sender, flooder.sent - flooder.copied}) {
				t.Errorf("the culprits are %+v", c)
			}
		})
	}
}

func TestFloodersShareWhatIsLeft(t *testing.T) {
	flooders := []*guest{newGuest(1, 1, 1, 100_000), newGuest(1, 1, 2, 100_000), newGuest(1, 2, 3, 100_000), newGuest(2, 1, 4, 100_000)}
	stream, asker := newGuest(1, 1, 5, 5000), newGuest(1, 1, 1, 10)
	asker.Vital = true // Even a flooder's own.
	simulate(t, append(flooders, stream, asker)...)
	stream.mustBeUnharmed(t, 150*time.Millisecond)
	asker.mustBeUnharmed(t, 10*time.Millisecond)
	total := stream.copied
	for _, g := range flooders {
		if total += g.copied; g.copied < 2000 {
			t.Errorf("%+v has starved, with %d", g.Sender, g.copied)
		}
	}
	if total < 50_000 {
		t.Errorf("the worker has idled, and copied %d", total)
	}
}

func TestForgedSourcesGainNothingOnOthers(t *testing.T) {
	flooder := newGuest(1, 1, 1, 100_000)
	flooder.forge = func(s *Sender, n int) { s.MAC = ether.MAC{2, 1, 0, byte(n >> 16), byte(n >> 8), byte(n)} }
	otherLabel, otherPlace, asker := newGuest(1, 2, 2, 5000), newGuest(2, 1, 3, 5000), newGuest(1, 1, 4, 10)
	asker.Vital = true
	simulate(t, flooder, otherLabel, otherPlace, asker)
	for _, g := range []*guest{otherLabel, otherPlace, asker} {
		g.mustBeUnharmed(t, 20*time.Millisecond)
	}
}

func TestFloodsInEveryLabelGainNothingOnOtherPlaces(t *testing.T) {
	flooder, stream := newGuest(1, 1, 1, 100_000), newGuest(2, 1, 2, 10_000)
	flooder.forge = func(s *Sender, n int) { s.Label, s.MAC[4] = ether.Label(1+n%4094), byte(n/4094) }
	b := simulate(t, flooder, stream)
	stream.mustBeUnharmed(t, 20*time.Millisecond)
	if c := b.TakeCulprits(); len(c) != maxCulprits || c[0].Place != flooder.Place {
		t.Errorf("the culprits are %+v", c)
	}
}

func TestReadersCopyForHalfTheTime(t *testing.T) {
	b := NewBacklog[int]()
	var now, spent time.Duration
	for ; now < time.Second; now += 100 * time.Microsecond {
		if !b.MustWait(now) {
			b.Spent(now, now+100*time.Microsecond)
			spent += 100 * time.Microsecond
		}
	}
	if spent < 500*time.Millisecond || spent > 503*time.Millisecond {
		t.Errorf("they spent %v", spent)
	}
}

func TestReadersDoNotOvertakeTheWorker(t *testing.T) {
	b := NewBacklog[int]()
	b.Add(0, Sender{}, 100, func() int { return 7 })
	if n, late, ok := b.Next(0); n != 7 || late || !ok {
		t.Fatalf("got %d, %v, %v", n, late, ok)
	}
	b.Done(1)
	if !b.MustWait(time.Second) {
		t.Error("a reader may copy before the worker has written")
	}
	if !b.Rest() || b.MustWait(time.Second) {
		t.Error("a reader may not copy after that")
	}
}
