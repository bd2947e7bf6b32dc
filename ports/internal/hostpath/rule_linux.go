package hostpath

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"
)

// This file is about the policy rules that match what can't be known beforehand.

// rule is as much of one as matters here.
type rule struct {
	family      uint8
	mark        uint32
	matchesDSCP bool
}

func (r *rule) decode(b []byte) bool {
	const attributeDSCP = 25 // FRA_DSCP
	if len(b) < unix.SizeofRtMsg {
		return false
	}
	a := attributes(b[unix.SizeofRtMsg:])
	*r = rule{b[rtmFamily], a.number(unix.FRA_FWMARK), b[rtmTOS] != 0 || a.get(attributeDSCP) != nil}
	if r.mark == 0 { // Such a rule sets apart whatever has a bit of its mask.
		r.mark = a.number(unix.FRA_FWMASK)
	}
	return true
}

// fetchRules returns those that match a mark or a DSCP, without repeats.
func (s *Scout) fetchRules() (rules []rule, err error) {
	const most = 256
	err = s.routing.ask(unix.RTM_GETRULE, unix.NLM_F_DUMP, make([]byte, unix.SizeofRtMsg), func(b []byte) bool {
		var r rule
		ok := r.decode(b)
		if (r.mark != 0 || r.matchesDSCP) && len(rules) <= most && !slices.Contains(rules, r) {
			rules = append(rules, r)
		}
		return ok
	})
	switch {
	case errors.Is(err, unix.EOPNOTSUPP): // The kernel has no rules.
		return nil, nil
	case len(rules) > most:
		return nil, fmt.Errorf("they match over %d marks", most)
	}
	return rules, err
}

// checkRules looks for a rule that may give some datagrams another route than usual.
// A firewall can give them any mark, so no mark may lead into a VPN.
func (s *Scout) checkRules(f Flow, usual route) error {
	rules, err := s.rules.get(s.fetchRules)
	if err != nil {
		return fmt.Errorf("can't check the routing rules: %w", err)
	}
	for _, rule := range rules {
		if rule.family != familyOf(f.Remote.Addr()) {
			continue
		}
		if rule.matchesDSCP && f.AnyDSCP {
			return errors.New("a routing rule matches the DSCP")
		}
		r, err := s.lookUp(f, datagram{f.Local.Port(), f.DSCP, rule.mark})
		// Marks for refusal and for transparent proxies are common, and not meant for tunnels.
		if errors.Is(err, errNoRoute) || err == nil && (r == usual || r.kind == unix.RTN_LOCAL) {
			continue
		}
		if err == nil {
			_, err = s.checkExit(r)
		}
		if err != nil {
			return fmt.Errorf("with firewall mark %#x, %w", rule.mark, err)
		}
	}
	return nil
}
