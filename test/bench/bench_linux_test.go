package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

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
		{"small", rbridge}: rounds(900, 120, 100), {"small", ovs}: rounds(80), {"small", vde}: rounds(90, 110),
		{"ping", rbridge}: rounds(30), {"ping", ovs}: rounds(60), {"ping", vde}: rounds(40),
		{"ping-tunnel", rbridge}: {samples: rounds(50).samples, failed: true}, {"ping-tunnel", ovs}: rounds(90),
		{"heal", rbridge}: rounds(310.4),
	}.report(&out, o)

	for _, want := range []string{
		"| **120** (100–900) |  | **80.0** | **100** (90.0–110) |",
		"| µs | failed |",
		"| `small` | 1.20 × vde | at least 1.3 | **missed** |\n| `ping` | 0.750 × vde | at most 1 | met |\n| `heal` | 310 ms | at most 500 | met |\n",
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%q is not in:\n%s", want, &out)
		}
	}
}

func TestTargetsNameWhatIsMeasured(t *testing.T) {
	for _, target := range targets {
		for _, c := range append(of(target.scenario, rbridge), target.over...) {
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

func TestAnotherBuildIsMeasuredInEveryScenario(t *testing.T) {
	o, err := parseOptions([]string{"-scenarios", "heal", "-subjects", "rbridge", "-beside", "old/release"})
	must.Succeed(t, err)
	if len(o.subjects) != 2 || !o.scenarios[0].measures(o.subjects[1]) {
		t.Fatalf("got the subjects %v", o.subjects)
	}
	var out strings.Builder
	results{{"heal", rbridge}: rounds(310), {"heal", other}: rounds(320)}.report(&out, o)
	must.Contain(t, out.String(), "| rbridge | release |", "| **310** | **320** |")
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
	o, err := parseOptions([]string{"-scenarios", "ping-tunnel", "-seconds", "1"})
	must.Succeed(t, err)
	if s := o.scenarios[0].run(t, subjects[0], o); s.value <= 0 || s.cpu.own <= 0 {
		t.Errorf("got %+v", s)
	}
}
