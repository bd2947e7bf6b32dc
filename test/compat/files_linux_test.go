package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func mustEqual(t *testing.T, what string, got, want []string) {
	t.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Fatalf("%s:\n got %q\nwant %q", what, got, want)
	}
}

// rows prints each row of a report.
func rows[T any](report []T, format func(T) string) (lines []string) {
	for _, row := range report {
		lines = append(lines, format(row))
	}
	return lines
}

func specs(sw *bintest.Switch) []string {
	return rows(bintest.Ask(sw, sw.Client.Ports), func(p vswitch.PortStatus) string { return p.Spec })
}

// replace stops a switch, and starts another binary in its place.
func replace(sw *bintest.Switch, binary string) {
	sw.Stop()
	sw.Binary = binary
	sw.Restart()
}

func TestReleasedConfigsRun(t *testing.T) {
	t.Parallel()
	configs := map[string]struct {
		name  string
		ports []string
	}{
		"examples/containers/rbridge.toml": {"", []string{"tap gw0 vlan:10"}},
		"examples/endnode/edge.toml":       {"edge", []string{"tap vm0 vlan:1", "vxlan 192.0.2.2 vlan:1"}},
		"examples/endnode/node.toml":       {"node", []string{"tap vm0 vlan:1", "vxlan 192.0.2.1"}},
		"examples/hypervisor/rbridge.toml": {"", []string{"stream stream vlan:1", "dgram dgram vlan:1"}},
		"examples/two-hosts/left.toml":     {"left", []string{"tap vm0 vlan:1", "vxlan 192.0.2.2"}},
		"examples/two-hosts/right.toml":    {"right", []string{"tap vm0 vlan:1", "vxlan 192.0.2.1"}},
		"packaging/rbridge.toml":           {},
	}
	for _, name := range releasedFiles(t, len(configs), "examples/[^l]*/*.toml", "packaging/*.toml") {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(bintest.ShortDir(t), "rbridge.toml") // Sockets are made beside it.
			must.WriteFile(t, path, string(must.Get(os.ReadFile(releasedFile(t, name)))))
			if got := must.Get(config.Load(path)).Name; got != configs[name].name {
				t.Errorf("the name is %q", got)
			}

			sw := bintest.StartBinary(t, releasedBinary(t), nstest.New(t), "rb", "run", "--config", path)
			before, wasEndnode := specs(sw), bintest.Ask(sw, sw.Client.Status).Endnode
			replace(sw, bintest.Binary(t))
			mustEqual(t, "specs", specs(sw), before)
			mustEqual(t, "ports", rows(bintest.Ask(sw, sw.Client.Ports), func(p vswitch.PortStatus) string {
				return strings.TrimSpace(fmt.Sprint(p.Kind, " ", p.Name, " ", p.Labels))
			}), configs[name].ports)
			if is := bintest.Ask(sw, sw.Client.Status).Endnode; is != wasEndnode {
				t.Errorf("an endnode: %v, and in the release %v", is, wasEndnode)
			}
		})
	}
}

func TestStateFileOutlivesAChangeOfVersion(t *testing.T) {
	bothWays(t, func(t *testing.T, writer, reader string) {
		added := []string{
			"tap:vm0,vlan=10,trunk=20-29+40,mtu=1400",
			"tap:vm1,fgl=70000,mac=02:00:5e:10:00:07,ip=192.0.2.7+2001:db8::7,guard=on",
			"tap:vm2,name=server,learn=off,dhcp=trust,offload=off",
			"vxlan:192.0.2.2,cost=50,vni=7",
			"vxlan:any:4790,allow=192.0.2.0/24",
		}
		sw := bintest.StartBinary(t, writer, nstest.New(t), "rb", "run")
		for _, spec := range added {
			sw.CLI("port", "add", spec)
		}
		replace(sw, reader)
		mustEqual(t, "ports from the state file", specs(sw), rows(added, func(spec string) string {
			return must.Get(config.ParsePort(spec)).String()
		}))
		waitBinding(t, sw, "fgl:70000 2001:db8::7 02:00:5e:10:00:07 static vm1")
	})
}

func TestDirectoryFileOutlivesAChangeOfVersion(t *testing.T) {
	bothWays(t, func(t *testing.T, writer, reader string) {
		path := must.TempFile(t, "hosts.csv", "# Rack 1\r\nSwitch;VLAN ID;IP address;MAC;note\r\nrb;10;192.0.2.1;0200.5e10.0001;\"web; mail\"\r\n")
		sw := bintest.StartBinary(t, writer, nstest.New(t), "rb", "directory", "serve", path)
		sw.CLI("directory", "add", "fgl:70000", "2001:db8::2", "02:00:5e:10:00:02", "far")
		replace(sw, reader)
		mustEqual(t, "records", rows(bintest.Ask(sw, sw.Client.Records), func(r vswitch.Listed) string {
			return fmt.Sprint(r.Label, " ", r.IP, " ", r.MAC, " ", r.Switch)
		}), []string{"vlan:10 192.0.2.1 02:00:5e:10:00:01 rb", "fgl:70000 2001:db8::2 02:00:5e:10:00:02 far"})
	})
}
