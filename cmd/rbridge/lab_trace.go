package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/lab"
	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/control"
)

func labTraceCommand() *cli.Command {
	return &cli.Command{
		Name: "trace", Usage: "explain how one host reaches another", ArgsUsage: "[" + switchOrHost + "] SRC DST",
		Description: "SRC and DST are hosts' names, or IP or MAC addresses. It asks the switch of SRC, unless\n" +
			"another is named before it. Nothing is sent.",
		Flags:  []cli.Flag{labelFlag(), jsonFlag(), labFlag()},
		Action: labTrace,
	}
}

func labTrace(c *cli.Context) error {
	args, err := someArguments(c, 2, 3)
	if err != nil {
		return err
	}
	label, err := chosenLabel(c)
	if err != nil {
		return err
	}
	v, err := viewLab(c)
	if err != nil {
		return err
	}
	asked, ends := args[:len(args)-2], args[len(args)-2:]
	src, errSrc := readStation(v.Roster, ends[0])
	dst, errDst := readStation(v.Roster, ends[1])
	if err := cmp.Or(errSrc, errDst); err != nil {
		return fmt.Errorf("%w (write `%s`)", err, synopsis(c))
	}
	label = cmp.Or(label, src.host.Label, dst.host.Label)
	if len(asked) == 0 {
		sw, ok := src.attachedTo(v.Roster, label)
		if !ok {
			return fmt.Errorf("%v is not the address of one host; name the host, or the switch to ask: `%s`", src.given, synopsis(c))
		}
		asked = []string{string(sw)}
	}
	if dst.host.Label != 0 && dst.host.Label != label {
		return fmt.Errorf("%s is in %v, and frames stay in %v; give an address to look for there", dst.host.Name, dst.host.Label, label)
	}
	socket, _, err := v.node(c, asked[0])
	if err != nil {
		return err
	}
	from, to := addressPair(src, dst)
	sw := control.NewClient(socket)
	report, err := sw.Trace(c.Context, from, to, label)
	if err != nil {
		return err
	}
	err = printTrace(c, sw, report)
	if report.Destination.Entry == nil && src.host.Name != "" && dst.host.Name != "" {
		fmt.Fprintf(c.App.ErrWriter, "a switch learns of hosts as they talk; try `rbridge lab ping %s %s` first\n", src.host.Name, dst.host.Name)
	}
	return err
}

// station is one end of a trace: an address that was given, or a host that was named.
type station struct {
	given vswitch.Address
	host  lab.PlacedHost
}

func readStation(r lab.Roster, word string) (station, error) {
	name, notName := plan.ParseName(word)
	if h, ok := r.Host(name); ok {
		return station{host: h}, nil
	}
	switch address, err := vswitch.ParseAddress(word); {
	case err == nil:
		return station{given: address}, nil
	case notName != nil:
		return station{}, usageError("%v", err)
	case slices.Contains(r.Switches, name):
		return station{}, fmt.Errorf("%s is a switch, and SRC and DST are hosts or addresses", name)
	}
	return station{}, plan.Among("host", name, r.HostNames())
}

// attachedTo returns the switch of the host that was named, or of the only one
// that has the address. A zero label is any.
func (s station) attachedTo(r lab.Roster, label ether.Label) (plan.Name, bool) {
	if s.host.Name != "" {
		return s.host.Switch, true
	}
	owners := slices.DeleteFunc(slices.Clone(r.Hosts), func(h lab.PlacedHost) bool {
		return label != 0 && h.Label != label || h.MAC != s.given.MAC && !slices.Contains(h.IPs, s.given.IP)
	})
	if len(owners) != 1 {
		return "", false
	}
	return owners[0].Switch, true
}

func (s station) addresses() (all []vswitch.Address) {
	if s.host.Name == "" {
		return []vswitch.Address{s.given}
	}
	for _, ip := range s.host.IPs {
		all = append(all, vswitch.Address{IP: ip})
	}
	return append(all, vswitch.Address{MAC: s.host.MAC})
}

// addressPair returns the first addresses of one kind: IPv4, IPv6 or MAC.
func addressPair(src, dst station) (from, to vswitch.Address) {
	for _, from := range src.addresses() {
		for _, to := range dst.addresses() {
			if from.IP.BitLen() == to.IP.BitLen() {
				return from, to
			}
		}
	}
	return src.addresses()[0], dst.addresses()[0]
}
