package bintest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/control"
)

// Switch is an rbridge process that serves a control socket. The test fails if
// the process crashes.
type Switch struct {
	*Process
	Name string
	NS   *nstest.Namespace
	// Dir holds Socket, and is the process's working directory.
	Dir, Socket string
	Client      *control.Client
	// Binary and Args are the command line, without --name and --control. Restart reads them.
	Binary string
	Args   []string

	t      testing.TB
	guests []*Guest
	proof  *proof
}

// Start runs a [Patient] `rbridge run` with some ports, and waits until it answers.
func Start(t testing.TB, ns *nstest.Namespace, name string, specs ...string) *Switch {
	t.Helper()
	return StartArgs(t, ns, name, slices.Concat([]string{"run"}, Patient(t), Ports(specs...))...)
}

// Patient returns the flags of a switch that gives a silent neighbor seconds.
// By default it gives 300 ms, for which a busy machine may leave the neighbor
// waiting. The link then goes down, and frames and bindings with it.
func Patient(t testing.TB) []string {
	t.Helper()
	return []string{"--config", must.TempFile(t, "patient.toml", `bfd-interval = "2s"`)}
}

// Ports puts --port before each spec.
func Ports(specs ...string) (args []string) {
	for _, spec := range specs {
		args = append(args, "--port", spec)
	}
	return args
}

// StartArgs is [Start] for a whole command line, such as "run", "--config", FILE.
// It adds --name and --control.
func StartArgs(t testing.TB, ns *nstest.Namespace, name string, args ...string) *Switch {
	t.Helper()
	return StartBinary(t, Binary(t), ns, name, args...)
}

// StartBinary is [StartArgs] for another build of rbridge.
func StartBinary(t testing.TB, binary string, ns *nstest.Namespace, name string, args ...string) *Switch {
	t.Helper()
	s := &Switch{Name: name, NS: ns, Dir: ShortDir(t), Binary: binary, Args: args, t: t, proof: proofFor(t)}
	s.Socket = filepath.Join(s.Dir, "control")
	s.Client = control.NewClient(s.Socket)
	s.start()
	return s
}

func (s *Switch) start() {
	s.t.Helper()
	cmd := s.NS.Command(s.Binary, slices.Concat(s.Args, []string{"--name", s.Name, "--control", s.Socket})...)
	cmd.Dir = s.Dir
	p := Background(s.t, s.Name, cmd)
	s.Process = p
	s.t.Cleanup(func() {
		s.proof.take(s)
		if !p.Running() && p.Wait() > 0 {
			s.t.Errorf("%s exited with status %d", s.Name, p.Wait())
		}
	})
	must.EventuallySucceed(s.t, s.Name+" to answer", func() error {
		if !p.Running() {
			s.t.Fatalf("%s ended as it started", s.Name)
		}
		_, err := s.Client.Status(context.Background())
		return err
	})
}

// Stop is [Process.Stop].
func (s *Switch) Stop() {
	s.t.Helper()
	s.proof.take(s)
	s.Process.Stop()
}

// Kill is [Process.Kill].
func (s *Switch) Kill() {
	s.proof.take(s)
	s.Process.Kill()
}

// Restart starts the switch again, after killing it if it still runs. Guests
// whose devices it makes anew get them back.
func (s *Switch) Restart() {
	s.t.Helper()
	s.Kill()
	s.start()
	for _, g := range s.guests {
		if _, err := s.NS.Netlink.LinkByName(g.Dev); err == nil {
			g.Take(s.NS)
		}
	}
}

// Command returns an rbridge command that talks to the switch.
func (s *Switch) Command(args ...string) *exec.Cmd {
	s.t.Helper()
	cmd := exec.Command(s.Binary, args...)
	cmd.Env = append(os.Environ(), "RBRIDGE_CONTROL="+s.Socket)
	return cmd
}

// CLI runs such a command, which must succeed, and returns its output.
func (s *Switch) CLI(args ...string) string {
	s.t.Helper()
	result := Finish(s.t, s.Command(args...))
	if result.Status != 0 {
		s.t.Fatalf("rbridge %q on %s: %v", args, s.Name, result)
	}
	return result.Stdout
}

// Add adds a port, without the cost of a process.
func (s *Switch) Add(spec string) {
	s.t.Helper()
	port, err := config.ParsePort(spec)
	must.Succeed(s.t, err)
	must.Succeed(s.t, s.Client.AddPort(context.Background(), port))
}

// Ask returns a report of the switch, like Ask(s, s.Client.Routes).
func Ask[T any](s *Switch, report func(context.Context) (T, error)) T {
	s.t.Helper()
	answer, err := report(context.Background())
	if err != nil {
		s.t.Fatalf("ask %s: %v", s.Name, err)
	}
	return answer
}

// Counter returns a counter, which must exist.
func (s *Switch) Counter(name string) uint64 {
	s.t.Helper()
	n, ok := Ask(s, s.Client.Counters)[name]
	if !ok {
		s.t.Fatalf("%s has no counter %s", s.Name, name)
	}
	return n
}

// Port describes a port, which must exist.
func (s *Switch) Port(name string) vswitch.PortStatus {
	s.t.Helper()
	all := Ask(s, s.Client.Ports)
	i := slices.IndexFunc(all, func(p vswitch.PortStatus) bool { return p.Name == name })
	if i < 0 {
		s.t.Fatalf("%s has no port %s", s.Name, name)
	}
	return all[i]
}

// WaitPort waits until a port is in a state.
func (s *Switch) WaitPort(name string, want vswitch.PortState) {
	s.t.Helper()
	must.Eventually(s.t, fmt.Sprintf("port %s of %s to be %s", name, s.Name, want), func() bool {
		return s.Port(name).State == want
	})
}

// Converge waits until each switch has a route to each other one, and all have
// the same link-state database.
func Converge(t testing.TB, switches ...*Switch) {
	t.Helper()
	must.EventuallySucceed(t, "the campus to converge", func() error {
		first := switches[0].database()
		for _, s := range switches {
			if n := Ask(s, s.Client.Status).Switches; n != len(switches)-1 {
				return fmt.Errorf("%s reaches %d others of %d", s.Name, n, len(switches)-1)
			}
			if own := s.database(); !slices.Equal(own, first) {
				return fmt.Errorf("%s has %q, and %s %q", s.Name, own, switches[0].Name, first)
			}
		}
		return nil
	})
}

func (s *Switch) database() (versions []string) {
	s.t.Helper()
	for _, lsp := range Ask(s, s.Client.LSDB) {
		if lsp.Lifetime > 0 {
			versions = append(versions, fmt.Sprint(lsp.ID, "#", lsp.Sequence))
		}
	}
	return versions
}
