// Package guest makes the hosts of a lab: each a network namespace with a TAP,
// or where there are none, a TCP/IP stack inside the process.
package guest

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/netstack"
)

// Device is what each guest calls its interface.
const Device = "eth0"

// Guest is a host, and the port that leads to it. Closing the port ends it.
type Guest interface {
	ports.Port
	// FlushNeighbors empties its ARP and ND caches.
	FlushNeighbors() error
	// Run starts a command in it.
	Run(Command) (*Process, error)

	// dialICMP returns a connection that carries ICMP messages, without IP headers.
	dialICMP(ctx context.Context, to netip.Addr) (net.Conn, error)
}

// Program says what to run.
type Program struct {
	Path, Dir string
	Args, Env []string
	// Terminal makes standard input the controlling terminal.
	Terminal bool
}

// Command is a program to run in a guest, and what it starts with.
type Command struct {
	Program
	// Files are its standard input, output and error.
	Files []*os.File
	// HostsFile is what it sees as /etc/hosts.
	HostsFile string
}

// inProcess is a guest that needs nothing of the system.
type inProcess struct{ *netstack.Host }

// InProcess returns a guest with a TCP/IP stack inside this process.
func InProcess(h plan.Host) (Guest, error) {
	host, err := netstack.New(netstack.Config{Addrs: h.IP.List(), MAC: h.MAC})
	if err != nil {
		return nil, err
	}
	return inProcess{host}, nil
}

func (g inProcess) FlushNeighbors() error {
	g.Host.FlushNeighbors()
	return nil
}

func (inProcess) Run(Command) (*Process, error) {
	return nil, errors.New("this lab's hosts are in-process and can't run programs; `rbridge lab ping` works, and `rbridge lab status` says why")
}

func (g inProcess) dialICMP(ctx context.Context, to netip.Addr) (net.Conn, error) {
	return g.DialContext(ctx, "icmp", to.String())
}
