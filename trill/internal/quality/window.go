package quality

import "slices"

// windowLen is how many probes the loss is measured over: five seconds of them
// while a link is in doubt.
const windowLen = 128

type outcome uint8

const (
	answered outcome = iota
	lost
	// doubtful is lost on a lane that has answered nothing since. That is the
	// link's loss if the lane answers again, and a firewall's doing if not.
	doubtful
)

type sample struct {
	probe
	outcome
}

func (s sample) isDoubtOf(lane Lane) bool { return s.lane == lane && s.outcome == doubtful }

// window is what became of the latest probes, oldest first.
type window []sample

func (m *Meter) add(s sample) {
	if len(m.window) == windowLen {
		m.past.add(m.window[0].outcome)
		m.window = slices.Delete(m.window, 0, 1)
	}
	m.window = append(m.window, s)
}

// past is a fading tally of the probes that have left the window.
type past struct {
	probes, lost, episodes float64
	inEpisode              bool
}

func (p *past) add(o outcome) {
	const fade = 1 - 1.0/(3*windowLen)
	p.probes, p.lost, p.episodes = p.probes*fade+1, p.lost*fade, p.episodes*fade
	if o == lost {
		p.lost++
	}
	if o == lost && !p.inEpisode {
		p.episodes++
	}
	p.inEpisode = o == lost
}

// confirm counts a lane's doubtful probes as lost.
func (w window) confirm(lane Lane) {
	for i, s := range w {
		if s.isDoubtOf(lane) {
			w[i].outcome = lost
		}
	}
}

// excuse forgets them.
func (w *window) excuse(lane Lane) {
	*w = slices.DeleteFunc(*w, func(s sample) bool { return s.isDoubtOf(lane) })
}

// amend takes an answer that has come after its probe was given up.
func (w window) amend(id ID) (sent Time, found bool) {
	i := slices.IndexFunc(w, func(s sample) bool { return s.id == id && s.outcome != answered })
	if i < 0 {
		return 0, false
	}
	w[i].outcome = answered
	return w[i].sent, true
}

// tally sums up a window.
type tally struct {
	answered, lost, doubtful int
	// episodes counts losses in a row as one, so that one short outage doesn't
	// pass for a lossy link.
	episodes int
}

func (w window) tally() (t tally) {
	inEpisode := false
	for _, s := range w {
		switch s.outcome {
		case answered:
			t.answered++
			inEpisode = false
		case lost:
			t.lost++
			if !inEpisode {
				t.episodes++
			}
			inEpisode = true
		case doubtful:
			t.doubtful++
		}
	}
	return t
}

func (t tally) loss() float64 { return float64(t.lost) / float64(max(t.answered+t.lost, 1)) }

// delivery is the chance of an answer, guessed on the low side while there are few probes.
func (t tally) delivery() float64 { return float64(t.answered) / float64(t.answered+t.lost+2) }
