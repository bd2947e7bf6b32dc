package gateways

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch/config"
)

// The errors for what the switch doesn't have.
var (
	ErrNoGateway = errors.New("no such gateway")
	ErrNoForward = errors.New("no such forward")
)

// find returns the gateway of a name or, for "", all of them, of which there is at least one.
func (s *Set) find(port string) ([]*Gateway, error) {
	all := s.running()
	switch i := slices.Index(namesOf(all), port); {
	case len(all) == 0:
		return nil, fmt.Errorf("%w: the switch has none that is open; add one with `rbridge port add gateway:192.0.2.1/24`", ErrNoGateway)
	case port == "":
		return all, nil
	case i < 0:
		return nil, fmt.Errorf("%w: %q; %s", ErrNoGateway, port, suggest.Hint(port, namesOf(all)))
	default:
		return all[i : i+1], nil
	}
}

func namesOf(all []*Gateway) (names []string) {
	for _, g := range all {
		names = append(names, g.name())
	}
	return names
}

// AddForward listens and stores, or changes nothing. The port may be "" if there is one gateway.
func (s *Set) AddForward(port string, f gateway.Forward) (gateway.Forward, error) {
	s.editing.Lock()
	defer s.editing.Unlock()
	found, err := s.find(port)
	if err != nil {
		return gateway.Forward{}, err
	}
	if len(found) > 1 {
		const most = 20
		return gateway.Forward{}, fmt.Errorf("the switch has %d gateways; choose one with --gateway, like %s",
			len(found), strings.Join(namesOf(found[:min(len(found), most)]), " or "))
	}
	text := config.FormatForward(f)
	if f, err = config.ParseForward(text); err == nil { // A program may have put anything in it.
		f, err = s.addForward(found[0], f)
	}
	if err != nil {
		return gateway.Forward{}, fmt.Errorf("forward %s: %w", text, err)
	}
	found[0].log().Info("forward added", "forward", config.FormatForward(f))
	return f, nil
}

func (s *Set) addForward(g *Gateway, f gateway.Forward) (_ gateway.Forward, err error) {
	if err := s.checkForward(g, f); err != nil {
		return f, err
	}
	if f, err = g.AddForward(f); err != nil {
		return f, err
	}
	if err := s.file.Write(); err != nil {
		g.RemoveForward(f)
		s.store() // A later write may have had it.
		return f, fmt.Errorf("%w; a forward is added only once it is stored there", err)
	}
	return f, nil
}

// checkForward tests whether a gateway can take one more. Binding it wouldn't show
// a collision with one that has yet to listen.
func (s *Set) checkForward(g *Gateway, f gateway.Forward) error {
	others := slices.DeleteFunc(s.running(), func(o *Gateway) bool { return o == g })
	for _, o := range append(others, g) {
		for _, taken := range o.Forwards() {
			if config.ForwardsCollide(f, taken.Forward) {
				return fmt.Errorf("the gateway %q has that port of the host for %s; choose another, or delete that first",
					o.name(), config.FormatForward(taken.Forward))
			}
		}
	}
	return g.spec.Load().Router.CheckForward(f)
}

// RemoveForward ends the added forward with the Protocol and Listen of f, with any
// disk. The port may be "" for whichever gateway has it.
func (s *Set) RemoveForward(port string, f gateway.Forward) error {
	s.editing.Lock()
	defer s.editing.Unlock()
	found, err := s.find(port)
	if err != nil {
		return err
	}
	text, hint := config.FormatForward(hostEnd(f)), "`rbridge show forwards` lists them"
	for _, g := range found {
		for _, have := range g.Forwards() {
			switch {
			case have.Listen.Port() != f.Listen.Port():
			case hostEnd(have.Forward) != hostEnd(f):
				hint = fmt.Sprintf("did you mean %q?", config.FormatForward(hostEnd(have.Forward)))
			case !have.Added: // It would be back after a restart.
				return fmt.Errorf("forward %s is part of the spec of the port %q; take it out of forward= there, and reload or add the port anew", text, g.name())
			default:
				g.RemoveForward(f)
				s.unstore(record{forwards: []gateway.Forward{have.Forward}}.appendLines(nil, g.key))
				g.log().Info("forward removed", "forward", config.FormatForward(have.Forward))
				return nil
			}
		}
	}
	return fmt.Errorf("%w: %q; %s", ErrNoForward, text, hint)
}

func hostEnd(f gateway.Forward) gateway.Forward {
	return gateway.Forward{Protocol: f.Protocol, Listen: f.Listen}
}
