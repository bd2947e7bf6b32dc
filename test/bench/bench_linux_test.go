package main

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestMain(m *testing.M) {
	serveEchoIfAsked()
	m.Run()
}

func rounds(values ...float64) (s series) {
	for _, value := range values {
		s.samples = append(s.samples, sample{value: value})
	}
	return s
}

func TestReportJudgesMediansAgainstTheBestPeer(t *testing.T) {
	o, err := parseOptions([]string{"-scenarios", "small,ping*,heal"})
	must.Succeed(t, err)
	var out strings.Builder
	results{
		{"small", userspace}: rounds(900, 120, 100), {"small", ovs}: rounds(80), {"small", vde}: rounds(90, 110),
		{"ping", userspace}: rounds(30), {"ping", ovs}: rounds(60), {"ping", ovsVeth}: rounds(50), {"ping", vde}: rounds(40),
		{"ping-tunnel", userspace}: {samples: rounds(50).samples, failed: true}, {"ping-tunnel", ovs}: rounds(90),
		{"heal", rbridge}: rounds(310.4),
	}.report(&out, o)

	for _, want := range []string{
		"| **120** (100–900) |  | **80.0** |  | **100** (90.0–110) |",
		"| µs |  | failed |",
		"| `small` | userspace | 1.20 × vde | at least 1.3 | **missed** |\n" +
			"| `ping` | userspace | 0.750 × vde | at most 1 | met |\n| `heal` | rbridge | 310 ms | at most 500 | met |\n",
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%q is not in:\n%s", want, &out)
		}
	}
}

func TestGatewayIsJudgedAgainstEachPeer(t *testing.T) {
	o, err := parseOptions([]string{"-scenarios", "nat-in"})
	must.Succeed(t, err)
	var out strings.Builder
	results{{"nat-in", userspace}: rounds(3), {"nat-in", pasta}: rounds(0.5), {"nat-in", slirp}: rounds(1.5)}.report(&out, o)
	must.Contain(t, out.String(), "| Unit | rbridge | rbridge in userspace | pasta | slirp4netns |\n",
		"| 6.00 × pasta | at least 1 | met |", "| 2.00 × slirp4netns | at least 3 | **missed** |")
}

func TestOneRoundInUserspaceVoidsAKernelPathFigure(t *testing.T) {
	o, err := parseOptions([]string{"-targets", "-subjects", "rbridge,kernel"})
	must.Succeed(t, err)
	var out strings.Builder
	results{
		{"tcp", rbridge}: {samples: []sample{{value: 20}, {value: 20, strayed: 0.5}}}, {"tcp", kernel}: rounds(10),
		{"ping", rbridge}: {samples: []sample{{value: 5, strayed: 0.03}}}, {"ping", kernel}: rounds(10),
	}.report(&out, o)
	must.Contain(t, out.String(), "| **20.0** (20.0–20.0) **50% in userspace** |",
		"| 2.00 × kernel | at least 1 | **void: not the kernel path** |", "| 0.500 × kernel | at most 1 | met |")
}

func TestMainTargetsMeasureOnlyWhatTheyNeed(t *testing.T) {
	o, err := parseOptions([]string{"-targets", "-scenarios", "*-wire,heal"})
	must.Succeed(t, err)
	if len(o.scenarios) != 3 || !slices.Equal(o.scenarios[0].subjects, bothAndKernel) || !slices.Equal(o.scenarios[1].subjects, []string{rbridge, kernel}) {
		t.Errorf("got %+v", o.scenarios)
	}
}

func TestEachMapAndProgramCountsOnce(t *testing.T) {
	const aMap = "map_type:\t1\nmemlock:\t4000\nmap_id:\t7\nfrozen:\t0\n"
	dir := t.TempDir()
	for fd, info := range []string{aMap, aMap, "prog_type:\t3\nmemlock:\t300\nprog_id:\t7\n", "link_type:\ttcx\nprog_id:\t7\n", "pos:\t0\n"} {
		must.Succeed(t, os.WriteFile(filepath.Join(dir, strconv.Itoa(fd)), []byte(info), 0o600))
	}
	if got := bpfBytes(dir); got != 4300 {
		t.Errorf("got %d bytes", got)
	}
}

func TestTargetsNameWhatIsMeasured(t *testing.T) {
	for _, target := range targets {
		for _, c := range target.cells() {
			if !slices.ContainsFunc(scenarios, func(s scenario) bool { return s.name == c.scenario && slices.Contains(s.subjects, c.subject) }) {
				t.Errorf("nothing measures %v", c)
			}
		}
	}
}

func TestMistypedScenarioGetsAHint(t *testing.T) {
	if _, err := parseOptions([]string{"-scenarios", "tcp,tcp-tunel"}); err == nil || !strings.Contains(err.Error(), "tcp-tunnel") {
		t.Errorf("got %v", err)
	}
}

func TestAnotherBuildGetsThePortsThatItKnows(t *testing.T) {
	args := []string{"-scenarios", "heal", "-subjects", "rbridge"}
	for _, b := range [][2]string{{"release", "--port"}, {"next", "--port --fastpath"}} {
		file := must.TempFile(t, b[0], "#!/bin/sh\necho "+b[1])
		must.Succeed(t, os.Chmod(file, 0o700))
		args = append(args, "-beside", file)
	}
	o, err := parseOptions(args)
	must.Succeed(t, err)
	o.addOtherBuilds(t)
	if len(o.subjects) != 3 || !o.scenarios[0].measures(o.subjects[1]) || !o.scenarios[0].measures(o.subjects[2]) {
		t.Fatalf("got the subjects %v", o.subjects)
	}
	var out strings.Builder
	results{{"heal", rbridge}: rounds(310), {"heal", o.subjects[1].name}: rounds(320)}.report(&out, o)
	must.Contain(t, out.String(), "| rbridge | release on TAPs | next on veths |", "| **310** | **320** |  |")
}

func TestFailedTrialCleansUp(t *testing.T) {
	var order []int
	err := attempt(func(t testing.TB) {
		t.Cleanup(func() { order = append(order, 2) })
		t.Cleanup(func() { order = append(order, 1) })
		t.Fatalf("a step failed")
	})
	if err == nil || !slices.Equal(order, []int{1, 2}) {
		t.Errorf("got %v, after the steps %v", err, order)
	}
}

func TestAScenarioRunsOnTheRealBinary(t *testing.T) {
	o, err := parseOptions([]string{"-scenarios", "ping-wire", "-subjects", "userspace", "-seconds", "1"})
	must.Succeed(t, err)
	if s := o.scenarios[0].run(t, o.subjects[0], o); s.value <= 0 || s.cpu.own <= 0 {
		t.Errorf("got %+v", s)
	}
}
