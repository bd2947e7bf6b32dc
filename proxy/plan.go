package proxy

import "github.com/rbridge/rbridge/ether"

// query is a broadcast or multicast request from a local port.
type query struct {
	arrival
	successor bool // Its sender has lately taken its address over.
	waited    bool // It was held, and isn't held again.
	// replier is who spoke for the target while the query was held.
	replier Station

	// The rest is for a policy that [Policy.confirms].
	insistence  insistence
	hasty       bool      // Its sender alone asks at more than half the target's rate.
	besideOwner bool      // The owner is on its link.
	unanswered  bool      // It has waited for the owner in vain.
	pulled      bool      // A directory has answered while it waited.
	rounds      uint8     // How many queries it has waited behind.
	told        ether.MAC // The owner that the switch has named in answer, if it has.
	deadline    instant   // Of its wait in an inquiry.
}

// isOrdinary reports whether a query is one that the switch could answer.
func (q *query) isOrdinary() bool {
	return !q.Secured && !q.Unusual && q.MAC == q.pkt.Src && bindable(q.IP) && !isIPv4LinkLocal(q.Target)
}

// isRecheck reports whether the querier has had its answer.
func (q *query) isRecheck() bool { return q.told != ether.MAC{} }

type step uint8

const (
	stepFlood     step = iota // Within the rate limits.
	stepFloodEach             // Without the target's rate limit.
	stepAnswer
	stepRepeat // Answer as the owner just has.
	stepAnswerAndFlood
	stepPass // To the owner alone.
	stepWait // For the owner's answer to an earlier query.
	stepPull
	stepDrop
)

// plan is what to do with a query, and why.
type plan struct {
	step   step
	reason string
	owner  Station // If there is one.
	router bool
}

// plan picks a strategy for a query (RFC 8302 §4.4). It changes nothing.
func (p *Proxy) plan(q *query, policy *Policy, k knowledge, now instant) plan {
	switch {
	case policy.Off:
		return plan{step: stepFloodEach, reason: "the proxy is off in this label"}
	case !policy.covers(q.Target):
		return plan{step: stepFloodEach, reason: "the address is exempt"}
	case !k.known, policy.Known == KnownDirectory && !k.fixed:
		return p.planUnknown(q, policy, now)
	}
	if here := (Station{k.owner.MAC, q.Place}); p.isAt(q.target(), here) {
		k.owner = here
	}
	next := plan{owner: k.owner, router: k.router}
	next.step, next.reason = planKnown(q, policy, k)
	if policy.confirms() && next.step != stepFlood {
		next.step, next.reason = p.planPull(q, policy, next, k)
		if next.step != stepPull {
			next.step, next.reason = p.planConfirmed(q, next, k, now)
		}
	}
	if next.step == stepFlood && policy.Known != KnownFlood && p.directories[q.pkt.Label].complete() {
		next.step, next.reason = stepPass, "a complete directory rules out flooding"
		if k.owner.MAC == q.pkt.Src {
			next.step = stepDrop
		}
	}
	return next
}

// planKnown is §4.4 a, and d for a known target.
func planKnown(q *query, policy *Policy, k knowledge) (step, string) {
	switch {
	case policy.Known == KnownFlood:
		return stepFlood, "the label floods queries for known addresses"
	case k.owner.MAC == q.pkt.Src:
		return stepFlood, "the owner asks whether another station has its address"
	case k.tied:
		return stepFlood, "two stations claim the address"
	case k.doubted:
		return stepFlood, "the owner may have given the address up"
	case q.successor && q.IP.Is4():
		return stepFlood, "all guests must hear the sender's new MAC"
	case q.successor:
		return stepPass, "the owner must hear the sender's new MAC"
	case k.contested:
		return stepPass, "a station with less confidence claims the address too"
	case q.IsProbe():
		return stepPass, "only the owner can defend its address"
	case q.Secured, k.secured:
		return stepPass, "only the owner can sign a SEND reply"
	case k.owner.Place == q.Place:
		return stepPass, "the owner is on the querier's link"
	case !q.isOrdinary():
		return stepPass, "only the owner knows how it would answer"
	case policy.Known == KnownUnicast:
		return stepPass, "the label passes queries to the owner"
	case policy.Known == KnownHold && !q.waited && k.asked:
		return stepWait, "a query is already on its way to the owner"
	case policy.Known == KnownHold && !q.waited:
		return stepPass, "the label asks the owner first"
	case policy.confirms() && !k.fixed:
		return stepRepeat, "the owner has just confirmed the address"
	case q.Target.Is6() && !k.flagKnown:
		return stepPass, "this switch hasn't lately seen the owner's Router flag"
	}
	return stepAnswer, "the owner is known"
}

// planPull amends a plan so that only a fresh record is answered from (§4.4 a.4).
func (p *Proxy) planPull(q *query, policy *Policy, next plan, k knowledge) (step, string) {
	switch {
	case policy.Known != KnownPull, !p.directories[q.pkt.Label].Pull, k.fixed && !k.listed:
	case !q.waited:
		return stepPull, "the label asks the directory first"
	case next.step == stepAnswer && !q.pulled:
		return stepPass, "the directory hasn't answered"
	}
	return next.step, next.reason
}

// planConfirmed amends a plan so that a querier gets no less than from a bridge,
// and no learned answer that the owner hasn't just given (§4.4 a.1 to a.3).
func (p *Proxy) planConfirmed(q *query, next plan, k knowledge, now instant) (step, string) {
	switch {
	case next.step == stepAnswer && q.insistence >= polls && !p.directories[q.pkt.Label].complete():
		return stepAnswerAndFlood, "the binding is configured, and the querier polls"
	case next.step == stepAnswer:
	case q.unanswered:
		return stepFlood, "the owner is silent"
	case q.insistence >= polls:
		return stepFlood, "the querier polls"
	case q.Hairpin && k.owner.Place == q.Place:
		return stepFlood, "the querier's endnode may have tried the owner already"
	case next.step != stepRepeat:
	case q.insistence >= asksAgain, q.isRecheck():
		return stepPass, "the querier has had an answer already"
	case p.isConfirmed(q, k, now):
	case p.isAsked(q.target()) && q.rounds < maxRounds:
		return stepWait, "a query is already on its way to the owner"
	default:
		return stepPass, "the owner is known, and is asked to confirm"
	}
	return next.step, next.reason
}

// planUnknown is §4.4 b, and d for an unknown target.
func (p *Proxy) planUnknown(q *query, policy *Policy, now instant) plan {
	dir := p.directories[q.pkt.Label]
	until, _ := p.absent.Get(q.target())
	denied := dir.Pull && now < until || dir.Push && dir.Complete && !dir.overflowed
	switch {
	case q.replier.MAC.IsStation() && q.replier.MAC != q.pkt.Src:
		return plan{step: stepPass, reason: "a station has just spoken for the address", owner: q.replier}
	case q.Secured:
		return plan{step: stepFlood, reason: "a SEND query for an unknown address can only be flooded"}
	case policy.Unknown == UnknownFlood:
		return plan{step: stepFlood, reason: "the address is unknown"}
	case dir.Pull && !denied && !q.waited:
		return plan{step: stepPull, reason: "the address is unknown; the directory is asked first"}
	case policy.Unknown == UnknownDrop:
		return plan{step: stepDrop, reason: "the label drops queries for unknown addresses"}
	case policy.Unknown == UnknownAuto && denied && dir.Complete:
		return plan{step: stepDrop, reason: "a complete directory lacks the address"}
	}
	return plan{step: stepFlood, reason: "the address is unknown"}
}
