package cni_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/containernetworking/cni/pkg/types"

	"github.com/rbridge/rbridge/internal/cni/cnitest"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// atOnce makes a call for each container at the same time.
func atOnce(containers []*container, call func(*container) error) error {
	errs := make([]error, len(containers))
	var calls sync.WaitGroup
	for i, c := range containers {
		calls.Go(func() { errs[i] = call(c) })
	}
	calls.Wait()
	return errors.Join(errs...)
}

func (n *node) wideNetwork(ipam string) *network {
	return n.network("1.1.0", "net", 1, fmt.Sprintf(`, "ipam": {"type": %q, "dataDir": %q,
		"ranges": [[{"subnet": "10.1.0.0/16"}], [{"subnet": "fd00::/64"}]]}`, ipam, n.leases))
}

func TestAHundredContainersComeAndGoAtOnce(t *testing.T) {
	t.Parallel()
	// With so few places, most calls have to wait for one.
	file := must.TempFile(t, "rbridge.toml", "limits.control-requests = 8")
	n := nodeOn(t, bintest.StartArgs(t, nstest.New(t), "node", "run", "--config", file))
	w := n.wideNetwork("host-local")
	var all []*container
	for i := range 100 {
		all = append(all, newContainer(t, fmt.Sprint("c", i)))
	}
	if err := atOnce(all, func(c *container) error { _, err := w.add(c); return err }); err != nil {
		t.Errorf("ADD: %v", err)
	}
	n.mustHold(slices.Repeat([]string{"cni/net/c"}, len(all))...)
	if err := atOnce(all, w.del); err != nil {
		t.Errorf("DEL: %v", err)
	}
	if n.mustHold(); slices.ContainsFunc(all, (*container).hasDevice) {
		t.Error("a device is left")
	}
}

func TestCallsThatTimeOutLeaveNothing(t *testing.T) {
	n := newNode(t)
	w, plugin := n.wideNetwork("host-local"), filepath.Join(n.bin, "freezing")
	must.Succeed(t, os.Symlink(testdata(t, "freezing"), plugin))
	must.Succeed(t, os.Symlink(filepath.Join(cnitest.Plugins(t), "host-local"), plugin+".real"))
	must.WriteFile(t, plugin+".pid", strconv.Itoa(n.PID()))
	going, coming := w.start("going"), newContainer(t, "coming")

	// The switch stops between ADD's first question and its request for the port.
	added, freezing := make(chan error), n.wideNetwork("freezing")
	go func() { _, err := freezing.add(coming); added <- err }()
	must.Eventually(t, "the switch to stop", func() bool {
		return strings.Contains(string(must.Get(os.ReadFile(fmt.Sprintf("/proc/%d/status", n.PID())))), "(stopped)")
	})
	mustFail(t, w.del(going), types.ErrTryAgainLater, "didn't answer in time")
	mustFail(t, <-added, types.ErrTryAgainLater, "didn't answer in time")

	n.Signal(syscall.SIGCONT)
	must.Eventually(t, "the port to go", func() bool { return len(bintest.Ask(n.Switch, n.Client.Ports)) == 0 })
	if n.mustHold(); going.hasDevice() || coming.hasDevice() {
		t.Error("a device is left")
	}
	must.Succeed(t, w.del(going))
	_, err := w.add(coming)
	must.Succeed(t, err)
	must.Succeed(t, w.check(coming))
}
