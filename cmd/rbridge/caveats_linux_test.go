package main

import (
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// The switch's namespace has no way out, so no name resolves.
func TestChangesThatMayNotDoWhatWasMeantSaySo(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(bintest.ShortDir(t), "vms.sock")
	sw := bintest.StartArgs(t, nstest.New(t), "rb", "directory", "serve", must.TempFile(t, "hosts.csv", ""), "--port", "stream:"+socket)
	vm := must.Get(net.Listen("unix", socket+"@web"))
	defer func() { _ = vm.Close() }()
	must.Eventually(t, "the VM's port", func() bool { return hasPort(bintest.Ask(sw, sw.Client.Ports), "vms/web") })

	for _, step := range [][2]string{
		{"port add vxlan:third.invalid", `^port third.invalid is added, but down \(.*resolv.* third.invalid`},
		{"port add vxlan:192.0.2.9", `^port 192.0.2.9 is added, but down \(192.0.2.9:4789: .+\); the switch keeps trying`},
		{"port add vxlan:any,allow=192.0.2.0/24", `\A\z`},
		{"port del third.invalid", `\A\z`},
		{"port del vms/web", "the listener vms makes it again .* `rbridge port del vms`$"},
		{"directory add 1 10.0.0.2 02:00:00:00:00:02 h2", `withheld until a reachable switch is named "h2"`},
		{"directory add 1 10.0.0.2 02:00:00:00:00:02 RB", `\A\z`},
	} {
		got := bintest.Finish(t, sw.Command(strings.Fields(step[0])...))
		if got.Status != 0 || got.Stdout != "" {
			t.Errorf("%s: %v", step[0], got)
		}
		mustMatch(t, got.Stderr, step[1])
	}
}
