package datapath

import (
	"time"

	"github.com/rbridge/rbridge/trill"
)

// Bypass forwards some frames as the [Path] would, and without it. No method waits for a table.
type Bypass interface {
	// Follow is called after a change of the view, or of what the breaker screens. When
	// it returns, no frame goes the old way.
	Follow()
	// TakeHeard is like [Path.TakeHeard].
	TakeHeard(report func(trill.Neighbor, time.Time))
	// Collect brings a port's counters up to date.
	Collect(*Port)
}

type noBypass struct{}

func (noBypass) Follow()                                   {}
func (noBypass) TakeHeard(func(trill.Neighbor, time.Time)) {}
func (noBypass) Collect(*Port)                             {}

// Collect brings Rx and Tx up to date.
func (p *Port) Collect() { p.path.Bypass.Collect(p) }

// FlowSeed is that of the flow hash.
func (p *Path) FlowSeed() uint64 { return p.flowSeed }
