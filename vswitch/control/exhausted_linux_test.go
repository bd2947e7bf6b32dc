package control_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch/config"
	"github.com/rbridge/rbridge/vswitch/control"
)

// cramped is the real binary with few descriptors, a port in its config file, and
// two in its state file.
type cramped struct {
	*bintest.Switch
	t           *testing.T
	file, state string
}

const descriptorLimit = 64

func newCramped(t *testing.T) *cramped {
	t.Parallel()
	dir := bintest.ShortDir(t)
	c := &cramped{t: t, file: filepath.Join(dir, "rbridge.toml"), state: filepath.Join(dir, "state.json")}
	c.configure(`port = ["tap:listed"]`)
	c.Switch = bintest.StartArgs(t, nstest.New(t), "rb", "run", "--config", c.file)
	c.limit(descriptorLimit)
	c.CLI("port", "add", "tap:going")
	c.CLI("port", "add", "tap:staying")
	return c
}

func (c *cramped) configure(ports string) {
	must.WriteFile(c.t, c.file, fmt.Sprintf("state = %q\nmetrics = \"127.0.0.1:9000\"\n%s\n", c.state, ports))
}

func (c *cramped) limit(n int) {
	must.Succeed(c.t, unix.Prlimit(c.PID(), unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: uint64(n), Max: 4096}, nil))
}

func (c *cramped) add(spec string) error {
	return c.Client.AddPort(c.t.Context(), must.Get(config.ParsePort(spec)))
}

// fill adds ports until the switch refuses, as it must in plain words.
func (c *cramped) fill(spec func(i int) string) {
	c.t.Helper()
	for i := range descriptorLimit {
		if err := c.add(spec(i)); err != nil {
			mustNameDescriptors(c.t, err)
			return
		}
	}
	c.t.Fatal("the switch refused no port")
}

func mustNameDescriptors(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, control.ErrUnavailable) {
		t.Fatalf("got %v; want an error that says to try later", err)
	}
	must.Contain(t, err.Error(), "file descriptors", "ulimit -n")
}

// crowd makes more connections than the switch has descriptors.
func (c *cramped) crowd(network, address, says string) {
	c.NS.Do(func() {
		for range 2 * descriptorLimit {
			conn := must.Get(net.Dial(network, address))
			c.t.Cleanup(func() { _ = conn.Close() })
			_, _ = io.WriteString(conn, says) // The switch may have closed it.
		}
	})
}

// mustRecover does what an operator would.
func (c *cramped) mustRecover() {
	c.t.Helper()
	must.Contain(c.t, c.CLI("show", "ports"), "going", "listed")
	c.CLI("port", "del", "going")
	if state := string(must.Get(os.ReadFile(c.state))); strings.Contains(state, "going") || !strings.Contains(state, "staying") {
		c.t.Errorf("the state file has:\n%s", state)
	}
	c.configure("")
	c.CLI("reload")
	if ports := c.CLI("show", "ports"); strings.Contains(ports, "going") || strings.Contains(ports, "listed") {
		c.t.Errorf("the ports are:\n%s", ports)
	}
}

func tap(i int) string { return fmt.Sprint("tap:t", i) }

func TestTheOperatorRecoversWhenDescriptorsRunOut(t *testing.T) {
	for name, useUp := range map[string]func(c *cramped){
		"ports": func(c *cramped) {
			c.fill(tap)
			if r := bintest.Ask(c.Switch, c.Client.Resources); r.DescriptorLimit != descriptorLimit || r.Descriptors+r.DescriptorMargin < descriptorLimit-2 {
				c.t.Errorf("resources: %+v", r)
			}
		},
		"tunnels": func(c *cramped) {
			c.fill(func(i int) string { return fmt.Sprintf("vxlan:127.0.0.2:%d,local=127.0.0.1:%[1]d", 5000+i) })
		},
		"ports in namespaces": func(c *cramped) {
			c.fill(func(i int) string { return tap(i) + ",netns=" + nstest.New(c.t).Path() })
		},
		"peers": func(c *cramped) {
			path := filepath.Join(c.Dir, "vms")
			must.Succeed(c.t, c.add("stream:"+path))
			c.crowd("unix", path, "")
			c.WaitLog("file descriptors")
		},
		"metrics clients": func(c *cramped) { c.fill(tap); c.crowd("tcp", "127.0.0.1:9000", "") },
		"idle clients":    func(c *cramped) { c.fill(tap); c.crowd("unix", c.Socket, "") },
		"clients that stay": func(c *cramped) {
			c.crowd("unix", c.Socket, "GET /v1/status HTTP/1.1\r\nHost: x\r\n\r\n")
		},
		"streams": func(c *cramped) {
			c.fill(tap)
			var capture func(io.Reader) error // Each starts the next, while it lasts itself.
			capture = func(io.Reader) error { return c.Client.Capture(c.t.Context(), "", capture) }
			mustNameDescriptors(c.t, capture(nil))
			c.crowd("unix", c.Socket, "GET /v1/events HTTP/1.1\r\nHost: x\r\n\r\n")
		},
		"a lower limit": func(c *cramped) {
			c.fill(tap)
			c.limit(descriptorLimit * 3 / 4)
			c.fill(func(i int) string { return tap(descriptorLimit + i) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCramped(t)
			useUp(c)
			c.mustRecover()
		})
	}
}

// forbidThreads puts a process in a cgroup that lets it make no more threads.
func forbidThreads(t *testing.T, p *bintest.Process) {
	for _, root := range []string{"/sys/fs/cgroup/pids", "/sys/fs/cgroup"} {
		dir, err := os.MkdirTemp(root, "rbridge-test")
		if err != nil {
			continue
		}
		t.Cleanup(func() {
			p.Kill()
			must.EventuallySucceed(t, "the cgroup to go", func() error { return os.Remove(dir) })
		})
		if _, err := os.Stat(dir + "/pids.max"); err == nil {
			must.WriteFile(t, dir+"/pids.max", "1")
			must.WriteFile(t, dir+"/cgroup.procs", strconv.Itoa(p.PID()))
			return
		}
	}
	need.Missing(t, "needs to make a cgroup with the pids controller")
}

func TestTheSwitchLivesOnWithoutNewThreads(t *testing.T) {
	c := newCramped(t)
	c.limit(1024)
	forbidThreads(t, c.Process)
	added := make(chan error)
	for i := range 60 {
		spec := tap(i) + ",netns=" + nstest.New(t).Path()
		go func() { added <- c.add(spec) }()
	}
	for range 60 {
		must.Succeed(t, <-added)
	}
	c.mustRecover()
	c.Stop()
}
