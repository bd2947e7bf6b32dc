package proxy

// confront sets a claim whose station was just heard against its rivals
// (RFC 8302 §4.3, §7).
func (p *Proxy) confront(c *claim, s *sighting, policy *Policy, now instant) {
	rivalled, prompt := false, c.accused
	c.accused, c.turn = false, 0
	for o := range p.claims.of(c.address) {
		switch {
		case !c.rivals(o):
			continue
		case policy.Conflict == ConflictBelieve && !s.answer && o.rank() <= c.rank():
			p.retire(o, now)
			continue
		case s.answer && c.coexists(o, prompt):
			p.foundDuplicate(c, o, now)
		case o.duplicated && c.duplicated && !s.announced: // The next check is set.
		case o.imported() && !c.Place.IsLocal():
			// The switches of the two stations settle it.
			o.alive = false
			if o.rank() <= c.rank() {
				p.expect(o, now)
			}
		default:
			if s.answer && o.alive {
				c.turn = o.turn + 1
			}
			idle := o.probes == 0
			p.challenge(o, now)
			o.accused = o.accused || idle && o.probes == 1
		}
		rivalled = true
	}
	if c.duplicated = c.duplicated && rivalled; c.duplicated {
		c.check = now.add(recheckGap)
	}
}

// slowTurns is how many late answers in turn prove that two stations both live.
const slowTurns = 3

// coexists reports whether the station of c, which has just answered a probe,
// holds its address at the same time as that of o. An answer is prompt if it is
// to the probe that a rival's message set off. Any other may mean that the
// address has come back, so o is asked next. Over a slow path, the two then
// answer in turn.
func (c *claim) coexists(o *claim, prompt bool) bool {
	return o.alive && (prompt || c.duplicated && o.duplicated || o.turn >= slowTurns)
}

// challenge starts to verify a claim, unless that is under way.
func (p *Proxy) challenge(c *claim, now instant) {
	if c.probes > 0 {
		return
	}
	c.alive, c.check = false, now
	p.verify(c, now)
	p.reschedule(c, now)
}

// verify sends a claim's next probe, and reports false if there is none left.
func (p *Proxy) verify(c *claim, now instant) bool {
	c.accused = false
	switch quiet := p.quietUntil(c.address); {
	case now < quiet:
		c.check, c.probes = quiet, 0
	case c.probes == probeCount:
		return false
	default:
		p.probe(c)
		c.check, c.probes = now.add(probeGap), c.probes+1
	}
	return true
}

// expectAnswer notes that a query is passed on to the owners of its target.
// Guests' own polls thus keep the cache honest: an owner that lets one go
// unanswered is no longer spoken for.
func (p *Proxy) expectAnswer(m *arrival, now instant) {
	for c := range p.claims.of(m.target()) {
		reaches := m.pkt.Dst.IsGroup() || m.pkt.Dst == c.MAC
		passesUs := m.Place.IsLocal() || c.Place.IsLocal()
		if reaches && passesUs && c.MAC != m.pkt.Src {
			p.expect(c, now)
		}
	}
}

// expect gives a claim's station a moment to speak.
func (p *Proxy) expect(c *claim, now instant) {
	if c.fixed() && c.doubt <= now { // It is never doubted; this only marks the query in flight.
		c.doubt = 0
	}
	p.doubtFrom(c, now.add(patience), now)
}

// distrust stops answers from a claim until its station is heard.
func (p *Proxy) distrust(c *claim, now instant) { p.doubtFrom(c, now, now) }

// doubtFrom also has a local station probed then, so that the whole campus
// hears if it is gone.
func (p *Proxy) doubtFrom(c *claim, when, now instant) {
	if c.silent {
		return
	}
	c.doubt = sooner(c.doubt, when)
	if c.snooped() && c.Place.IsLocal() && c.probes == 0 {
		c.check = sooner(c.check, when)
		p.reschedule(c, now)
	}
}
