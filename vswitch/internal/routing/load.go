package routing

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
)

const (
	loadPeriod = time.Second
	// loadedRate, in bytes a second, is well above what the switches' own frames come to.
	loadedRate = 32 << 10
)

// loadWatch finds the TRILL ports that carry data. The zero value is ready for use.
type loadWatch struct {
	bytes map[*datapath.Port]uint64 // Sent and received, at the last look.
	last  time.Time
}

func (w *loadWatch) add(p *datapath.Port) {
	if w.bytes == nil {
		w.bytes = map[*datapath.Port]uint64{}
	}
	w.bytes[p] = 0
}

func (w *loadWatch) remove(p *datapath.Port) { delete(w.bytes, p) }

// look reports the loaded ports, unless it has just done so.
func (w *loadWatch) look(now time.Time, loaded func(ether.PortID, time.Time)) {
	elapsed := now.Sub(w.last)
	if elapsed < loadPeriod {
		return
	}
	w.last = now
	for p, before := range w.bytes {
		p.Collect()
		total := p.Rx.Bytes.Load() + p.Tx.Bytes.Load()
		if w.bytes[p] = total; float64(total-before) > loadedRate*elapsed.Seconds() {
			loaded(p.ID, now)
		}
	}
}
