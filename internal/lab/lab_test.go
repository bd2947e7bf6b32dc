package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/lab/plan"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

func parse(t *testing.T, text string) *plan.Plan {
	t.Helper()
	p, err := plan.Source{Path: "test.toml", Text: text}.Parse()
	must.Succeed(t, err)
	return p
}

func start(t *testing.T, text string) *Lab {
	t.Helper()
	t.Parallel()
	l, err := Start(t.Context(), parse(t, text), Options{InProcess: "this is a test", Dir: t.TempDir()}, io.Discard)
	must.Succeed(t, err)
	t.Cleanup(func() { must.Succeed(t, l.Close()) })
	return l
}

// mustCheck runs the checks, whose report must have each text.
func mustCheck(t *testing.T, l *Lab, want ...string) {
	t.Helper()
	var report strings.Builder
	if err := l.Check(t.Context(), &report); err != nil {
		t.Fatalf("%v\n%s", err, &report)
	}
	for _, text := range want {
		if !strings.Contains(report.String(), text) {
			t.Fatalf("no %q in\n%s", text, &report)
		}
	}
}

func TestTrafficGoesRoundACutAndComesBack(t *testing.T) {
	l := start(t, plan.Default().Text)
	for _, silent := range []bool{false, true} {
		must.Succeed(t, l.Cut(t.Context(), io.Discard, "rb2", "rb1", silent))
		mustCheck(t, l, "rb1 > rb3 > rb2", "4 of 4 adjacencies")
		must.Succeed(t, l.Heal(t.Context(), io.Discard, "rb1", "rb2"))
		mustCheck(t, l, "rb1 > rb2", "6 of 6 adjacencies")
	}
}

func TestCostsAndParallelLinks(t *testing.T) {
	l := start(t, `switches = ["a", "b", "c"]
		links = ["a b cost=100", "a c cost=1", "c b cost=1", "b c cost=1"]
		hosts = [{name = "h1", switch = "a"}, {name = "h2", switch = "b"}]`)
	mustCheck(t, l, "a > c > b", "8 of 8 adjacencies")
	must.Succeed(t, l.Cut(t.Context(), io.Discard, "b", "c", false))
	mustCheck(t, l, "a > b", "4 of 4 adjacencies")
}

func TestAMovedHostIsReachedAtOnce(t *testing.T) {
	l := start(t, strings.Replace(plan.Default().Text, `switch = "rb3"`, `switch = "rb3", endnode = true`, 1))
	mustCheck(t, l)
	for _, name := range []plan.Name{"h1", "h3"} {
		for _, to := range []plan.Name{"rb2", "rb3", "rb3", "rb1"} {
			must.Succeed(t, l.Move(t.Context(), io.Discard, name, to))
			must.Succeed(t, l.Ping(t.Context(), io.Discard, "h2", string(name)))
		}
	}
	mustCheck(t, l, "rb2 > rb1")
}

func TestADirectoryFollowsAMove(t *testing.T) {
	// A switch floods a query whose pull takes half a second, as it may on a busy
	// machine. With these settings it waits for the host to ask again, and a ping
	// has no other way to succeed than the directory's answer.
	const onlyTheDirectory = "[settings.proxy]\nknown = 'directory'\nunknown = 'drop'"
	for mode, settings := range map[string]string{"push": "", "pull": onlyTheDirectory, "both": ""} {
		t.Run(mode, func(t *testing.T) {
			l := start(t, fmt.Sprintf("%sdirectories = [{switch = 'rb3', complete = true, mode = %q}]\n%s", plan.Default().Text, mode, settings))
			for _, n := range l.allNodes() {
				if got := n.Directories(); len(got) != 1 || !got[0].Complete {
					t.Errorf("the lab is up, and %s has the directories %+v", n.name, got)
				}
			}
			mustCheck(t, l)
			var told strings.Builder
			must.Succeed(t, l.Move(t.Context(), &told, "h1", "rb2"))
			mustCheck(t, l, "rb3 > rb2")
			for _, r := range must.Get(l.nodes["rb3"].Records()) {
				if r.MAC == l.hosts[0].MAC && r.Switch != "rb2" {
					t.Errorf("the directory lists %v on %s", r.IP, r.Switch)
				}
			}
			if flooded := l.queries().flooded; flooded != 0 || strings.Contains(told.String(), "still") {
				t.Errorf("%d queries flooded; %s", flooded, &told)
			}
		})
	}
}

func TestAPartitionFailsTheChecks(t *testing.T) {
	l := start(t, `switches = ["a", "b"]
		hosts = [{name = "h1", switch = "a"}, {name = "h2", switch = "b"}]`)
	var report strings.Builder
	err := l.Check(t.Context(), &report)
	if err == nil || !strings.Contains(report.String(), "FAILED: 0 of 4 pings") || !strings.Contains(report.String(), "no route") {
		t.Errorf("got %v after\n%s", err, &report)
	}
}

func TestALeakBetweenLabelsFailsTheChecks(t *testing.T) {
	l := start(t, `switches = ["a"]
		hosts = [{name = "red", switch = "a", label = 10}, {name = "blue", switch = "a", label = 20}]`)
	mustCheck(t, l, "4 of 4 pings into another label got no answer")
	must.Succeed(t, l.nodes["a"].RemovePort("blue"))
	must.Succeed(t, l.nodes["a"].plugIn(l.hosts[1].cable, "blue", "vlan=10"))
	must.Succeed(t, l.Ping(t.Context(), io.Discard, "red", "blue"))
	if err := l.Check(t.Context(), io.Discard); err == nil {
		t.Error("the checks passed")
	}
}

func TestSettingsReachEverySwitch(t *testing.T) {
	l := start(t, plan.Default().Text+"[settings.proxy]\nenabled = false")
	mustCheck(t, l, "12 of 12 pings")
	if answered := l.queries().answered; answered != 0 {
		t.Errorf("%d queries were answered by a proxy that is off", answered)
	}
}

func TestDrawingsShowTheLabAsItIs(t *testing.T) {
	l := start(t, plan.Default().Text)
	must.Succeed(t, l.Cut(t.Context(), io.Discard, "rb1", "rb2", false))
	must.Succeed(t, l.Move(t.Context(), io.Discard, "h1", "rb3"))
	for format, wants := range map[string][]string{
		"text":    {"rb1\n├═ ═ rb2 (cut)\n└═══ rb3\nrb2", "├─── h1  vlan:1  10.0.0.1/24 fd00::1/64\n└─── h3"},
		"dot":     {`n1 -- n2 [style=dashed`, `n4 [label="h1\n`, "n3 -- n4;"},
		"mermaid": {"n1 -.-|cut| n2", `n4(["h1<br>`, "n3 --- n4"},
	} {
		var drawing strings.Builder
		must.Succeed(t, l.Draw(&drawing, format))
		for _, want := range wants {
			if !strings.Contains(drawing.String(), want) {
				t.Errorf("no %q in\n%s", want, &drawing)
			}
		}
	}
}

func TestAnInterruptedStartEnds(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Nanosecond)
	defer cancel()
	<-ctx.Done()
	_, err := Start(ctx, parse(t, plan.Default().Text), Options{InProcess: "this is a test"}, io.Discard)
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}
