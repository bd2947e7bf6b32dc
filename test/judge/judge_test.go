package judge

import (
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/vswitch/config"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the first seed")
	seeds     = flag.Uint64("seeds", 12, "how many seeds to play in virtual time")
	shrinks   = flag.Bool("shrink", true, "cut a scenario that fails in virtual time down to the steps that matter")
	frames    = flag.Bool("frames", false, "list the frames of a scenario that fails")
)

// judgeVirtual compares whole switches with the model bridge.
func judgeVirtual(t *testing.T, sc scenario, adjust func(*config.Config)) verdict {
	return compare(playOnModel(sc), playOnCampus(t, sc, adjust), promised)
}

// report tells a scenario, and what was wrong in it.
func report(v verdict, records ...*record) string {
	text := fmt.Sprintf("%v\n%v\n", records[0].scenario, v)
	if *frames {
		for _, r := range records {
			text += r.trace()
		}
	}
	return text
}

// mustMatchModel fails with the shortest scenario that it can find.
func mustMatchModel(t *testing.T, sc scenario) verdict {
	t.Helper()
	v := judgeVirtual(t, sc, nil)
	if len(v.faults) == 0 {
		return v
	}
	if !*shrinks {
		t.Errorf("%s:\n%v", sc.name, v)
		return v
	}
	short := sc.shrink(func(sc scenario) bool { return len(judgeVirtual(t, sc, nil).faults) > 0 })
	short.name += fmt.Sprintf(", cut from %d steps to %d", len(sc.steps), len(short.steps))
	bridge, subject := playOnModel(short), playOnCampus(t, short, nil)
	if shown := compare(bridge, subject, promised); len(shown.faults) > 0 {
		t.Error(report(shown, bridge, subject))
	} else { // Goroutines don't take their turns alike in each run.
		t.Errorf("%v\n%v", sc, v)
	}
	return v
}

func TestStoriesGoAsOnTheModelBridge(t *testing.T) {
	t.Parallel()
	for _, sc := range slices.Concat(stories, longStories) {
		t.Run(sc.name, func(t *testing.T) {
			if v := mustMatchModel(t, sc); v.matched == 0 {
				t.Error("nothing was compared")
			}
		})
	}
}

func TestSeedsGoAsOnTheModelBridge(t *testing.T) {
	t.Parallel()
	var sum verdict
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		sum.add(mustMatchModel(t, generate(seed, seed%8 == 7)))
	}
	t.Logf("%d seeds: %s", *seeds, sum.summary())
}
