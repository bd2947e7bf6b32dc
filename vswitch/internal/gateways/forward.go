package gateways

import (
	"cmp"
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

// AddForwards listens and stores, or changes nothing. The port may be "" if there is one gateway.
func (s *Set) AddForwards(port, purpose string, wanted []gateway.Forward) ([]gateway.Forward, error) {
	s.editing.Lock()
	defer s.editing.Unlock()
	found, err := s.find(port)
	if err := cmp.Or(err, checkPurpose(purpose)); err != nil {
		return nil, err
	}
	if len(found) > 1 {
		const most = 20
		return nil, fmt.Errorf("the switch has %d gateways; choose one with --gateway, like %s",
			len(found), strings.Join(namesOf(found[:min(len(found), most)]), " or "))
	}
	g := found[0]
	added, err := g.listen(indexForwards(s.running()), purpose, wanted)
	if err == nil && len(added) > 0 {
		if err = s.file.Write(); err != nil {
			err = fmt.Errorf("forward %s: %w; a forward is added only once it is stored there", config.FormatForward(wanted[0]), err)
		}
	}
	if err != nil {
		g.end(added)
		s.store() // Another write may have had them.
		return nil, err
	}
	g.logForwards("added", added)
	return added, nil
}

// listen stops at the first forward that fails, and returns those before it.
func (g *Gateway) listen(taken forwardIndex, purpose string, wanted []gateway.Forward) (added []gateway.Forward, err error) {
	for _, f := range wanted {
		text := config.FormatForward(f)
		if f, err = config.ParseForward(text); err == nil { // A program may have put anything in it.
			err = taken.check(g, f)
		}
		if err == nil {
			f, err = g.AddForward(f)
		}
		if err != nil {
			return added, fmt.Errorf("forward %s: %w", text, err)
		}
		g.purposes.Store(hostEnd(f), purpose)
		taken.add(g, gateway.ForwardStatus{Forward: f, Added: true})
		added = append(added, f)
	}
	return added, nil
}

// RemoveForwards ends the added forwards with the Protocol and Listen of some, with any
// disk, or changes nothing. The port may be "" for whichever gateways have them.
func (s *Set) RemoveForwards(port string, unwanted []gateway.Forward) error {
	s.editing.Lock()
	defer s.editing.Unlock()
	found, err := s.find(port)
	if err != nil {
		return err
	}
	index, ending := indexForwards(found), map[*Gateway][]gateway.Forward{}
	for _, f := range unwanted {
		have, err := index.findAdded(f)
		if err != nil {
			return err
		}
		ending[have.owner] = append(ending[have.owner], have.Forward)
	}
	var lines []line
	for g, forwards := range ending {
		lines = record{forwards: g.end(forwards)}.appendLines(lines, g.key)
		g.logForwards("removed", forwards)
	}
	s.unstore(lines)
	return nil
}

// end removes added forwards, and returns them as they were stored.
func (g *Gateway) end(forwards []gateway.Forward) (ended []addedForward) {
	for _, f := range forwards {
		ended = append(ended, addedForward{f, g.purposeOf(f)})
		g.RemoveForward(f)
		g.purposes.Delete(hostEnd(f))
	}
	return ended
}

func checkPurpose(name string) error {
	if name == "" {
		return nil
	}
	return config.CheckName(name)
}

func (g *Gateway) purposeOf(f gateway.Forward) string {
	stored, _ := g.purposes.Load(hostEnd(f))
	name, _ := stored.(string)
	return name
}

func (g *Gateway) logForwards(verb string, all []gateway.Forward) {
	if len(all) == 1 {
		g.log().Info("forward "+verb, "forward", config.FormatForward(all[0]))
	} else if len(all) > 1 {
		g.log().Info("forwards "+verb, "count", len(all), "first", config.FormatForward(all[0]), "last", config.FormatForward(all[len(all)-1]))
	}
}
