// Package staged makes many changes to the host as one: all of them, or none.
//
// Not every change can be undone. So those that can come first, and those that
// can't wait until nothing else can fail.
package staged

import (
	"errors"
	"slices"
)

// Stage says how well a step can be undone, and so when it is taken.
type Stage uint8

// The stages, in their order.
const (
	// Clean steps leave no trace once they are undone.
	Clean Stage = iota
	// Lossy ones may, as a device that is set down again has lost its IPv6 addresses.
	Lossy
	// Last ones do lose something, and have been checked so well that only the first can fail.
	Last
	final
)

// Plan is a list of steps. The zero value has none.
type Plan struct {
	waiting [final + 1][]step
	taken   []step
}

type step struct{ do, undo func() error }

// Add adds a step that may fail. If it does, it must have changed nothing.
func (p *Plan) Add(stage Stage, do, undo func() error) {
	p.waiting[stage] = append(p.waiting[stage], step{do, undo})
}

// Finally adds a step that is never undone, and whose failure stops no other.
func (p *Plan) Finally(do func() error) { p.Add(final, do, nil) }

// Advance takes the waiting steps up to those of a stage, until one fails.
func (p *Plan) Advance(to Stage) error {
	for stage := range to + 1 {
		for ; len(p.waiting[stage]) > 0; p.waiting[stage] = p.waiting[stage][1:] {
			next := p.waiting[stage][0]
			if err := next.do(); err != nil {
				return err
			}
			p.taken = append(p.taken, next)
		}
	}
	return nil
}

// Undo undoes the steps that were taken, the last first, and empties the plan.
func (p *Plan) Undo() (err error) {
	for _, s := range slices.Backward(p.taken) {
		err = errors.Join(err, s.undo())
	}
	*p = Plan{}
	return err
}

// Finish takes the final steps, once Advance has taken all others, and empties the plan.
func (p *Plan) Finish() (err error) {
	for _, s := range p.waiting[final] {
		err = errors.Join(err, s.do())
	}
	*p = Plan{}
	return err
}

// Run takes all steps, or undoes those before one that fails.
func (p *Plan) Run() error {
	if err := p.Advance(Last); err != nil {
		return errors.Join(err, p.Undo())
	}
	return p.Finish()
}
