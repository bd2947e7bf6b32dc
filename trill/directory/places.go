package directory

import (
	"slices"

	"github.com/rbridge/rbridge/ether"
)

// places gives each MAC one switch, out of all that pushed and pulled bindings
// name for it. It keeps to one for as long as anything names that.
type places struct {
	out    *Output
	chosen map[station]claim
	others map[station][]claim // Rare, so they are kept apart.
}

type station struct {
	label ether.Label
	mac   ether.MAC
}

type claim struct {
	at    ether.Nickname
	count uint32
}

func (p *places) init(out *Output) {
	p.out, p.chosen, p.others = out, map[station]claim{}, map[station][]claim{}
}

// Places returns every switch at which directories now list a MAC, with zero for
// this one. [Located] is reported whenever they change.
func (in *Instance) Places(label ether.Label, mac ether.MAC) (switches []ether.Nickname) {
	k := station{label, mac}
	if chosen, ok := in.places.chosen[k]; ok {
		switches = append(switches, chosen.at)
	}
	for _, c := range in.places.others[k] {
		switches = append(switches, c.at)
	}
	return switches
}

// claim counts a binding's place.
func (p *places) claim(c Change) {
	k := station{c.Label, c.MAC}
	switch chosen, ok := p.chosen[k]; {
	case !ok:
		p.choose(k, claim{c.Switch, 1})
	case chosen.at == c.Switch:
		p.chosen[k] = claim{c.Switch, chosen.count + 1}
	default:
		if i := p.other(k, c.Switch); i >= 0 {
			p.others[k][i].count++
		} else {
			p.others[k] = append(p.others[k], claim{c.Switch, 1})
			p.choose(k, chosen)
		}
	}
}

// release undoes one claim.
func (p *places) release(c Change) {
	k := station{c.Label, c.MAC}
	switch chosen := p.chosen[k]; {
	case chosen.at != c.Switch:
		if i := p.other(k, c.Switch); i >= 0 {
			if p.others[k][i].count--; p.others[k][i].count == 0 {
				p.take(k, i)
				p.choose(k, chosen)
			}
		}
	case chosen.count > 1:
		p.chosen[k] = claim{c.Switch, chosen.count - 1}
	case len(p.others[k]) > 0:
		p.choose(k, p.take(k, 0))
	default:
		delete(p.chosen, k)
		p.out.Changes = append(p.out.Changes, Change{Address: Address{Label: k.label, MAC: k.mac}, Kind: Unlocated})
	}
}

func (p *places) choose(k station, c claim) {
	p.chosen[k] = c
	p.out.Changes = append(p.out.Changes, Change{Address: Address{Label: k.label, MAC: k.mac}, Kind: Located, Switch: c.at})
}

func (p *places) other(k station, at ether.Nickname) int {
	return slices.IndexFunc(p.others[k], func(c claim) bool { return c.at == at })
}

func (p *places) take(k station, i int) claim {
	c := p.others[k][i]
	if p.others[k] = slices.Delete(p.others[k], i, i+1); len(p.others[k]) == 0 {
		delete(p.others, k)
	}
	return c
}
