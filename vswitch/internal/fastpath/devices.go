package fastpath

import (
	"io"
	"sync"
	"time"

	"github.com/rbridge/rbridge/internal/host/threads"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/vswitch/internal/fastpath/program"
)

// This file is the keeper's work on devices: attaching the program, and diverting ports.

// attachment is the program on a device.
type attachment struct {
	device int
	link   io.Closer
	since  time.Time

	private  ports.Wired // The port, if the device is its own.
	diverted bool
	// resting says that it isn't to be diverted before the next review.
	resting bool
}

// need is what the members want of a device.
type need struct {
	private ports.Wired
	divert  bool
}

func (m *member) need() need {
	if m.wired == nil || !m.wired.Wire().Private {
		return need{}
	}
	// Control frames would lose their own queue, and a port that is inspected gains nothing.
	return need{m.wired, !m.link.Spec.TRILL && inspection(m.link) == ""}
}

// followDevices attaches the program where members need it, and nowhere else.
func (k *keeper) followDevices(done <-chan struct{}) {
	needs, coming := map[int]need{}, map[int]bool{}
	var leaving []*attachment
	k.locked(func(p *Path) {
		for _, m := range p.members {
			if m.device != 0 && needs[m.device].private == nil {
				needs[m.device] = m.need()
			}
		}
		for device := range p.attached {
			n, needed := needs[device]
			if a := k.attachments[device]; !needed || a != nil && a.private != n.private {
				delete(p.attached, device)
				if delete(k.attachments, device); a != nil {
					leaving = append(leaving, a)
				}
			}
		}
		for device := range needs {
			if _, tried := p.attached[device]; !tried {
				coming[device] = true
			}
		}
	})
	k.inParallel(leaving, func(a *attachment) { a.divert(false); a.close() })
	for device := range coming {
		select {
		case <-done:
			return
		default:
			k.attach(device, needs[device].private)
		}
	}
	k.followDiversions(needs)
}

func (k *keeper) attach(device int, private ports.Wired) {
	link, err := k.program.Attach(device, private != nil)
	if err == nil {
		k.attachments[device] = &attachment{device: device, link: link, since: time.Now(), private: private}
	}
	k.locked(func(p *Path) {
		p.attached[device] = err
		for _, m := range p.members {
			if m.device == device {
				p.refresh(m)
			}
		}
	})
	k.growStations()
	k.renewLease() // Many devices take many rounds.
}

func (a *attachment) close() { _ = a.link.Close() } // Its device may have gone first.

// followDiversions changes some at a time, so that a new port never waits long for the keeper.
func (k *keeper) followDiversions(needs map[int]need) {
	var changing []*attachment
	for device, a := range k.attachments {
		switch wanted := needs[device].divert && !a.resting; {
		case wanted == a.diverted:
		case wanted && time.Since(a.since) < program.DivertDelay:
			k.later = time.After(program.DivertDelay)
		case wanted && !program.IsAlone(device):
			a.resting = true
		case len(changing) == threads.Blocking:
			k.later = time.After(0)
		default:
			changing = append(changing, a)
		}
	}
	k.inParallel(changing, func(a *attachment) { a.divert(!a.diverted) })
}

func (a *attachment) divert(on bool) {
	if on == a.diverted {
		return
	}
	a.diverted = on
	if err := a.private.Divert(on); err != nil && on { // To undo it fails only without the device.
		a.resting = true
		a.divert(false)
	}
}

// checkDiversions has a port listen again if another program has come to its device,
// and may end frames' way before ours passes them on.
func (k *keeper) checkDiversions() {
	for device, a := range k.attachments {
		if a.diverted && !program.IsAlone(device) {
			a.resting = true
			k.path.wake.Ring()
		}
	}
}

// inParallel is for what mostly waits for the kernel's readers to finish.
func (k *keeper) inParallel(all []*attachment, do func(*attachment)) {
	var running sync.WaitGroup
	turns := make(chan struct{}, threads.Blocking)
	for _, a := range all {
		turns <- struct{}{}
		running.Go(func() { do(a); <-turns })
		k.renewLease()
	}
	running.Wait()
}
