package session_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// bothWays runs a test with each kind of host.
func bothWays(t *testing.T, test func(u *user, flag, mode string)) {
	t.Parallel()
	t.Run("taps", func(t *testing.T) {
		need.Root(t)
		test(newUser(t), "", "namespaces with TAPs")
	})
	t.Run("netstack", func(t *testing.T) { test(newUser(t), "--netstack", "because --netstack was given") })
}

func TestTheDefaultLab(t *testing.T) {
	bothWays(t, func(u *user, flag, mode string) {
		u.expect(flag, 0, mode, "6 of 6 adjacencies", "fd00::2", "rb1 > rb2", "12 of 12 pings", "FLOODED", "3 checks passed")
		if !u.hasNoFiles() {
			u.t.Error("files are left")
		}
	})
}

func TestALabThatStaysUp(t *testing.T) {
	bothWays(t, func(u *user, flag, mode string) {
		u.expect("up --detach "+flag, 0, "campus converged", "Lab triangle is up")
		u.expect("status", 0, mode, "rb3.sock", "10.0.0.3/24")
		u.expect("cut RB1 rb2", 0, "rb1 rb2 is cut")
		u.expect("show rb1 neighbors", 0, "link is down")
		u.expect("check", 0, "rb1 > rb3 > rb2")
		u.expect("draw --format mermaid", 0, "|cut|")
		u.expect("heal rb1 rb2", 0, "is up")

		capture := bintest.Background(u.t, "capture", u.command("capture", "rb3", "--port", "h3"))
		capture.WaitLog("capturing")
		u.expect("move h1 rb2", 0, "from rb1 to rb2")
		u.expect("ping h3 h1", 0, "fd00::1")
		u.expect("show rb2 ports --json", 0, `"name": "h1"`)
		capture.WaitLog("10.0.0.3")

		u.expect("down", 0)
		if !u.hasNoFiles() {
			u.t.Error("files are left")
		}
		capture.Wait()
		u.expect("status", 1, "no lab is up")
	})
}

func TestCaptureOfAHost(t *testing.T) {
	u := newUser(t)
	u.expect("up -d --netstack", 0)
	u.expect("trace h1 h2", 0, "try `rbridge lab ping h1 h2` first")
	u.expect("move h1 rb3", 0)
	for _, line := range []string{"capture h1", "capture -i h1"} {
		capture := bintest.Background(t, line, u.command(strings.Fields(line)...))
		capture.WaitLog("h1 is on rb3\ncapturing")
		u.expect("ping h3 h2", 0)
		u.expect("ping h1 10.0.0.2", 0)
		capture.WaitLog("10.0.0.2 > 10.0.0.1 ICMPv4 EchoReply")
		capture.Stop()
		if strings.Contains(capture.Log(), "10.0.0.3 > 10.0.0.2") {
			t.Errorf("%s has another host's frames:\n%s", line, capture.Log())
		}
	}
}

func TestAFailedCheckFailsTheCommand(t *testing.T) {
	u := newUser(t)
	u.write("apart.toml", `switches = ["a", "b"]
		hosts = [{name = "h1", switch = "a"}, {name = "h2", switch = "b"}]`)
	u.expect("--netstack apart.toml", 1, "FAILED: 0 of 4 pings", "rbridge: 1 of 2 checks failed")
}

func TestMistakesAreExplained(t *testing.T) {
	u := newUser(t)
	u.write("bad.toml", "switches = [\"rb1\"]\nlinks = [\"rb1 rb2\"]")
	u.write("two.toml", `switches = ["a", "b"]`)
	u.write("lost.toml", "switches = [\"a\"]\ndirectories = [{switch = \"a\", file = \"lost.csv\"}]")
	u.expect("bad.toml", 1, `bad.toml:2: links[1]: no switch is named "rb2"`)
	u.expect("up missing.toml", 1, "missing.toml: no such file")
	u.expect("up --netstack lost.toml", 1, "lost.csv")
	u.expect("stauts", 2, `did you mean "status"`)
	u.expect("worker", 1, "run `rbridge lab`")
	u.expect("up --lab ../x", 2, "can't be a name")

	u.expect("up -d --netstack", 0)
	u.expect("up -d --netstack", 1, "a lab named triangle is up")
	u.expect("cut rb1", 2, "an argument is missing")
	u.expect("cut rb1 h1", 1, "h1 is a host, and this needs a switch")
	u.expect("move rb1 rb2", 1, "rb1 is a switch")
	u.expect("ping h1 10.0.0.300", 1, "neither an IP address nor")
	u.expect("draw --format png", 1, "use text, dot or mermaid")
	u.expect("show ports", 1, "SWITCH|HOST SUBJECT")
	u.expect("exec h1", 2, "an argument is missing")
	u.expect("exec h1 true", 1, "can't run programs")

	u.expect("up two.toml -d --netstack", 0)
	u.expect("list", 0, "triangle\ntwo\n")
	u.expect("status", 1, "choose one with --lab")
	u.expect("status --lab triang", 1, `did you mean "triangle"`)
	u.expect("--lab two cut a b", 1, "no link joins a and b")
}

func TestNoFilesOutliveTheLauncher(t *testing.T) {
	u := newUser(t)
	p := u.stayUp("--netstack")
	p.Signal(os.Interrupt)
	if status := p.Wait(); status != 0 || !u.hasNoFiles() {
		t.Errorf("after Ctrl-C the status is %d, or files are left", status)
	}
	u.stayUp("--netstack").Kill()
	must.Eventually(t, "the files to go", u.hasNoFiles)
}

// large returns a lab of 50 switches, 100 links and 100 hosts.
func large() string {
	const n = 50
	var switches, links, hosts strings.Builder
	for i := range n {
		fmt.Fprintf(&switches, `"s%d",`, i)
		fmt.Fprintf(&links, `"s%d s%d", "s%[1]d s%[3]d",`, i, (i+1)%n, (i+7)%n)
		fmt.Fprintf(&hosts, `{name = "a%d", switch = "s%[1]d"}, {name = "b%[1]d", switch = "s%[1]d"},`, i)
	}
	return fmt.Sprintf("switches = [%s]\nlinks = [%s]\nhosts = [%s]\n", &switches, &links, &hosts)
}

func TestALargeLab(t *testing.T) {
	bothWays(t, func(u *user, flag, mode string) {
		u.write("large.toml", large())
		u.expect("large.toml "+flag, 0, mode, "200 of 200 adjacencies", "200 of 200 pings")
	})
}

// BenchmarkUp measures `rbridge lab up --detach` for the large lab: until every
// switch has a route to every other.
func BenchmarkUp(b *testing.B) {
	for name, flag := range map[string]string{"taps": "", "netstack": "--netstack"} {
		b.Run(name, func(b *testing.B) {
			u := newUser(b)
			u.write("large.toml", large())
			bintest.Binary(b)
			for b.Loop() {
				r := u.run(strings.Fields("up --detach large.toml " + flag)...)
				b.StopTimer()
				mustHave(b, r, 0)
				if flag == "" && !strings.Contains(r.Stdout, "namespaces with TAPs") {
					need.Missing(b, "needs namespaces and TAPs")
				}
				u.expect("down", 0)
				b.StartTimer()
			}
		})
	}
}
