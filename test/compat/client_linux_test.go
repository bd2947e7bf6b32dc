package compat

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// client is a binary that talks to a switch which another one runs.
type client struct {
	t      *testing.T
	binary string
	sw     *bintest.Switch
}

func (c client) command(args ...string) *exec.Cmd {
	cmd := exec.Command(c.binary, args...)
	cmd.Env = append(os.Environ(), "RBRIDGE_CONTROL="+c.sw.Socket, "TZ=UTC")
	return cmd
}

func (c client) run(args ...string) string {
	c.t.Helper()
	return output(c.t, c.command(args...))
}

// withClient runs a test on the switch "near" with guest 1. Guest 2 is on "far".
func withClient(t *testing.T, test func(t *testing.T, c client, a, b guest)) {
	bothWays(t, func(t *testing.T, cli, server string) {
		near, far := start(t, server, "near", "run"), start(t, cli, "far", "run")
		join(t, near, ",name=tunnel", far)
		a, b := newGuest(near, "vlan:10", 1), newGuest(far, "vlan:10", 2)
		mustTalk(a, b)
		waitAdvertised(t, near, b, far)
		bintest.Converge(t, near, far)
		test(t, client{t, cli, near}, a, b)
	})
}

func TestReportsOfTheOtherVersion(t *testing.T) {
	withClient(t, func(t *testing.T, c client, a, b guest) {
		for subject, want := range map[string][]string{
			"status":    {"near"},
			"ports":     {"vm1", "tunnel", "vlan:10"},
			"macs":      {a.MAC.String(), b.MAC.String(), "far"},
			"bindings":  {"10.0.0.1", "fd00::2", "esadi"},
			"neighbors": {"tunnel", "far", "up"},
			"routes":    {"far", "2000", "tunnel"},
			"trees":     {"tunnel"},
			"lsdb":      {"near", "far"},
			"topology":  {"near", "far"},
			"counters":  {"flooded"},
		} {
			must.Contain(t, c.run("show", subject), want...)
			must.Contain(t, c.run("show", subject, "--json"), want...)
		}
		must.Contain(t, c.run("trace", "10.0.0.1", "10.0.0.2"), b.MAC.String(), "near", "far")
	})
}

func TestChangesAndEventsOfTheOtherVersion(t *testing.T) {
	bothWays(t, func(t *testing.T, cli, server string) {
		c := client{t, cli, start(t, server, "rb", "directory", "serve", must.TempFile(t, "hosts.csv", ""))}
		events := bintest.Background(t, "events", c.command("events"))
		must.Eventually(t, "an event", func() bool { // Nothing tells when the stream has begun.
			c.run("port", "add", "tap:vm0,vlan=10")
			mustEqual(t, "ports", specs(c.sw), []string{"tap:vm0,vlan=10"})
			c.run("port", "del", "vm0")
			mustEqual(t, "ports", specs(c.sw), nil)
			return strings.Contains(events.Log(), "port-removed")
		})
		must.Contain(t, events.Log(), "vm0")
		must.Contain(t, bintest.Finish(t, c.command("port", "del", "vm9")).String(), "exit status 1", "vm9")

		c.run("directory", "add", "10", "192.0.2.7", "02:00:5e:10:00:07", "rb")
		must.Contain(t, c.run("directory", "list"), "vlan:10", "192.0.2.7", "02:00:5e:10:00:07")
		c.run("directory", "del", "10", "192.0.2.7")
		if left := bintest.Ask(c.sw, c.sw.Client.Records); len(left) > 0 {
			t.Errorf("the directory still has %v", left)
		}
	})
}

var printedReply = regexp.MustCompile(`(?m)^(\S+) tunnel in TRILL far \(0x\w+\) > near \(0x\w+\) hops \d+: ` +
	`\S+ > \S+ vlan:10 10\.0\.0\.2 > 10\.0\.0\.1 ICMPv4 EchoReply, 122 bytes$`)

func TestCaptureOfTheOtherVersion(t *testing.T) {
	need.Tools(t, "tshark")
	withClient(t, func(t *testing.T, c client, a, b guest) {
		path := filepath.Join(t.TempDir(), "file.pcapng")
		printer := bintest.Background(t, "capture", c.command("capture"))
		saver := bintest.Background(t, "capture -w", c.command("capture", "--port", "vm1", "-w", path))
		printer.WaitLog("capturing")
		saver.WaitLog("capturing")
		before := time.Now().Truncate(time.Microsecond)
		a.Reach(b.ips[0])
		must.Eventually(t, "the reply to be printed", func() bool { return printedReply.MatchString(printer.Log()) })
		ends := must.Hex("0a000002 0a000001 0000") // Its addresses, type and code.
		must.Eventually(t, "the reply to be saved", func() bool { return bytes.Contains(must.Get(os.ReadFile(path)), ends) })
		elapsed := time.Since(before)

		clock := must.Get(time.Parse(time.TimeOnly, printedReply.FindStringSubmatch(printer.Log())[1]))
		const day = 24 * time.Hour
		if after := (clock.Sub(clock.Truncate(day)) - before.Sub(before.Truncate(day)) + day) % day; after > elapsed {
			t.Errorf("a reply that came within %v of %v is printed with the time %v", elapsed, before.UTC(), clock)
		}

		saver.Stop()
		line := output(t, exec.Command("tshark", "-n", "-r", path, "-Y", "icmp.type == 0", "-T", "fields",
			"-e", "frame.time_epoch", "-e", "frame.interface_name", "-e", "ip.src"))
		seconds, rest, _ := strings.Cut(line, "\t")
		must.Contain(t, rest, "vm1 out\t10.0.0.2")
		if after := must.Get(time.ParseDuration(seconds+"s")) - time.Duration(before.UnixNano()); after < 0 || after > elapsed {
			t.Errorf("a reply that came within %v of %v is saved with the time %s", elapsed, before, seconds)
		}
	})
}
