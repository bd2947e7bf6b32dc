package lab

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/vswitch"
)

// conflict is an address that the lab gives to several hosts.
type conflict struct {
	label   ether.Label
	addr    netip.Addr
	hosts   []*host
	foundBy []string
}

func (l *Lab) conflicts() (all []*conflict) {
	for _, h := range l.hosts {
		for _, p := range h.IP.List() {
			owners := slices.DeleteFunc(slices.Clone(l.hosts), func(o *host) bool { return o.Label != h.Label || !o.IP.Has(p.Addr()) })
			if len(owners) > 1 && owners[0] == h {
				all = append(all, &conflict{label: h.Label, addr: p.Addr(), hosts: owners})
			}
		}
	}
	return all
}

// look notes the switches that report the conflict.
func (k *conflict) look(nodes []*node) {
	k.foundBy = nil
	for _, n := range nodes {
		if slices.ContainsFunc(n.Duplicates(), func(d vswitch.Duplicate) bool { return d.Active && d.Label == k.label && d.IP == k.addr }) {
			k.foundBy = append(k.foundBy, string(n.name))
		}
	}
}

// duplicates has the owners of each shared address announce it, and expects a
// switch to notice.
func (c *checker) duplicates(ctx context.Context) error {
	conflicts := c.conflicts()
	if len(conflicts) == 0 {
		return nil
	}
	var found int
	var announced time.Time
	_ = await(ctx, answerLimit, func() error { // The verdict tells of a failure.
		again := time.Since(announced) > time.Second
		if again {
			announced = time.Now()
		}
		found = 0
		for _, k := range conflicts {
			if k.look(c.allNodes()); len(k.foundBy) > 0 {
				found++
			} else if again {
				for _, h := range k.hosts {
					h.announce()
				}
			}
		}
		if found < len(conflicts) {
			return errors.New("not found")
		}
		return nil
	})
	err := table(c.w, "DUPLICATE LABEL HOSTS REPORTED-BY", conflicts, func(k *conflict) []string {
		var names []string
		for _, h := range k.hosts {
			names = append(names, string(h.Name))
		}
		return []string{k.addr.String(), k.label.String(), strings.Join(names, " "), strings.Join(k.foundBy, " ")}
	})
	c.verdict(found == len(conflicts), "%d of %d duplicate addresses were reported", found, len(conflicts))
	return err
}
