package campustest

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// weather is what tunnels do to the frames that they carry.
type weather struct {
	// loss and jitter are for control packets. Jitter reorders them.
	loss   float64
	jitter time.Duration
	// delay holds up data frames, so that tables change under them.
	delay time.Duration
}

var calm weather

// tagLen is how much of a host's frame, at its end, is unlike any other's.
const tagLen = 46

func tagOf(frame []byte) string { return string(frame[max(len(frame)-tagLen, 0):]) }

// trails records the tunnels that each of the hosts' frames has crossed.
type trails struct {
	mu      sync.Mutex
	crossed map[string][]*tunnel
}

// add returns how many tunnels the frame has now crossed.
func (t *trails) add(frame []byte, l *tunnel) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.crossed == nil {
		t.crossed = map[string][]*tunnel{}
	}
	tag := tagOf(frame)
	t.crossed[tag] = append(t.crossed[tag], l)
	return len(t.crossed[tag])
}

func (t *trails) of(frame ether.Frame) []*tunnel {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.crossed[tagOf(frame)]
}

// maxCrossings is more than a frame needs to cross every tunnel of the largest
// world both ways, or to use up the largest hop count.
const maxCrossings = 64

// setWeather also has the tunnel watch for frames that circulate.
func (w *world) setWeather(l *tunnel, weather weather) {
	random := rand.New(rand.NewPCG(w.random.Uint64(), 0))
	l.SetFate(func(frame []byte) campus.Fate {
		if campus.IsControl(frame) {
			return campus.Fate{
				Lost:  random.Float64() < weather.loss,
				Delay: time.Duration(random.Float64() * float64(weather.jitter)),
			}
		}
		n := w.trails.add(frame, l)
		if n == maxCrossings {
			w.t.Errorf("%q circulates: it has crossed %d tunnels", tagOf(frame), n)
		}
		return campus.Fate{Lost: n >= maxCrossings, Delay: weather.delay}
	})
}

func (w *world) setAllWeather(weather weather) {
	for _, l := range w.tunnels {
		if !l.broken {
			w.setWeather(l, weather)
		}
	}
}

// chatter has hosts send broadcast and unicast frames for a while.
func (w *world) chatter(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); w.Wait(25 * time.Millisecond) {
		from := pick(w, w.hosts)
		from.Transmit(from.Data(ether.Broadcast))
		from.Transmit(from.Data(pick(w, w.hosts).MAC))
	}
}

func keyFile(t *testing.T) string {
	return must.TempFile(t, "keys", "1 a-secret-for-this-test\n")
}
