package judge

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/proxy"
	"github.com/rbridge/rbridge/vswitch/config"
)

func (v verdict) has(fault string) bool {
	return slices.ContainsFunc(v.faults, func(f string) bool { return strings.Contains(f, fault) })
}

func TestTheJudgeFindsAnswersFromOldMemory(t *testing.T) {
	reply := func(cfg *config.Config) { cfg.Proxy.Known = new(proxy.KnownReply) }
	isStale := func(sc scenario) bool { return judgeVirtual(t, sc, reply).has("stale or false answer") }

	must.Contain(t, judgeVirtual(t, silentHandOver, reply).String(),
		`D gets the stale or false answer "A > D: 10.0.0.100 is A"`, `D gets the stale or false answer "A > D: fd00::100 is A`)
	if short := silentHandOver.shrink(isStale); len(short.steps) != 4 {
		t.Errorf("want the four steps in which A takes an address, answers, drops it and is asked for; got %v", short)
	}
	for seed := uint64(0); !isStale(generate(seed, false)); seed++ {
		if seed == 20 {
			t.Fatalf("none of %d seeds shows a stale answer", seed)
		}
	}
}

// A flaw returns what a bridge writes in place of a frame.
type flaw func(p packet, now time.Duration) []packet

type flawed struct {
	*bridges
	flaw flaw
}

func (b flawed) take(out port) (frames []ether.Frame) {
	for _, f := range b.bridges.take(out) {
		for _, p := range b.flaw(decode(f), b.now) {
			frames = append(frames, p.encode())
		}
	}
	return frames
}

func losing(match func(p packet, now time.Duration) bool) flaw {
	return func(p packet, now time.Duration) []packet {
		return slices.DeleteFunc([]packet{p}, func(p packet) bool { return match(p, now) })
	}
}

func flipping(flag byte) flaw {
	return func(p packet, _ time.Duration) []packet {
		if p.kind == answer && !p.dst.IsGroup() {
			p.flags ^= flag
		}
		return []packet{p}
	}
}

// slowToFollow loses replies for a while after the last move of [failOverAndBack].
func slowToFollow(d time.Duration) flaw {
	const moved = 3700 * ms
	return losing(func(p packet, now time.Duration) bool {
		return p.kind == echoReply && moved <= now && now < moved+d
	})
}

func TestTheJudgeFindsEachKindOfFlaw(t *testing.T) {
	for name, test := range map[string]struct {
		scenario
		flaw flaw
		want string
	}{
		"a MAC followed in 0.4 s": {failOverAndBack, slowToFollow(400 * ms), ""},
		"a MAC followed in 0.7 s": {failOverAndBack, slowToFollow(700 * ms), `A misses "B > A: reply 44`},
		"the second poll lost": {arpMonitor, losing(func(p packet, now time.Duration) bool {
			return p.kind == query && now.Round(250*ms) == 500*ms
		}), ""},
		"the third poll lost": {arpMonitor, losing(func(p packet, now time.Duration) bool {
			return p.kind == query && now.Round(250*ms) == 750*ms
		}), `B misses "A > all: who has 10.0.0.100`},
		"announcements lost": {emptyBoast, losing(func(p packet, _ time.Duration) bool {
			return p.from == p.target && p.dst.IsGroup()
		}), `C misses "A > all`},
		"answers lost":    {emptyBoast, losing(func(p packet, _ time.Duration) bool { return p.kind == answer }), `B misses "A > B: fd00::1 is A`},
		"wrong Router":    {emptyBoast, flipping(router), `false answer "A > B: fd00::1 is A, router`},
		"wrong Solicited": {emptyBoast, flipping(solicited), `B gets "A > B: fd00::1 is A, override", and on`},
		"all twice":       {silentHandOver, func(p packet, _ time.Duration) []packet { return []packet{p, p} }, "once too often"},
	} {
		t.Run(name, func(t *testing.T) {
			v := compare(playOnModel(test.scenario), playVirtual(test.scenario, name, flawed{newBridges(test.scenario), test.flaw}), promised)
			if test.want == "" && len(v.faults) > 0 || test.want != "" && !v.has(test.want) {
				t.Errorf("want a fault with %q, or none if that is empty; got:\n%v", test.want, v)
			}
		})
	}
}

func TestASeedAlwaysTellsTheSameStory(t *testing.T) {
	story := generate(7, false).String()
	if again := generate(7, false).String(); story != again || !strings.HasPrefix(story, "seed 7: ") {
		t.Errorf("seed 7 gave\n%s\nand then\n%s", story, again)
	}
}
