package render

import (
	"cmp"
	"io"
	"net"
	"time"

	"github.com/rbridge/rbridge/vswitch"
)

// Leases prints the addresses that gateways have granted.
func Leases(w io.Writer, leases []vswitch.Lease) error {
	return Table(w, "PORT LABEL IP MAC NAME EXPIRES FLAGS", leases, func(l vswitch.Lease) []string {
		left := max(0, time.Until(l.Expires).Round(time.Second))
		return []string{l.Port, l.Label.String(), l.IP.String(), l.MAC.String(), l.Name, left.String(), when(l.Reserved, "reserved")}
	})
}

// Flows prints what passes through gateways.
func Flows(w io.Writer, flows []vswitch.Flow) error {
	return Table(w, "PORT LABEL PROTOCOL GUEST WAY REMOTE HOST STATE SENT RECEIVED AGE IDLE", flows, func(f vswitch.Flow) []string {
		return []string{
			f.Port, f.Label.String(), string(f.Protocol), f.Guest.String(), cmp.Or(when(f.Inbound, "in"), "out"), f.Remote.String(),
			unlessZero(f.Host), string(f.State), number(f.Sent), number(f.Received), seconds(f.Age), seconds(f.Idle),
		}
	})
}

// Forwards prints the ports of the host that lead to guests.
func Forwards(w io.Writer, forwards []vswitch.Forward) error {
	return Table(w, "PORT LABEL PROTOCOL LISTEN GUEST SOURCE STATE", forwards, func(f vswitch.Forward) []string {
		return []string{
			f.Port, f.Label.String(), string(f.Protocol), f.Listen.String(), net.JoinHostPort(f.Guest, number(f.GuestPort)),
			cmp.Or(f.AddedFor, when(f.Added, "added"), "spec"), cmp.Or(when(f.Error != "", "waiting: "+f.Error), when(f.Failure != "", "listening, but "+f.Failure), "listening"),
		}
	})
}
