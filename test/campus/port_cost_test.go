package campustest

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// layouts give the settings of each of many ports.
var layouts = map[string]func(i int) string{
	"one label":    func(int) string { return "vlan=2" },
	"a label each": func(i int) string { return fmt.Sprint("vlan=", 2*i+2) },
}

func attachMany(t testing.TB, sw *vswitch.Switch, count int, settings func(int) string) {
	for i := range count {
		attachRecorder(t, sw, fmt.Sprint("p", i), settings(i)).counting()
	}
}

func addAndRemove(t testing.TB, sw *vswitch.Switch) {
	attachRecorder(t, sw, "extra", "vlan=2")
	must.Succeed(t, sw.RemovePort("extra"))
}

// What is done for each of the other ports tends to allocate, and allocations,
// unlike time, can be counted exactly.
func TestAPortAmongManyCostsLittleMore(t *testing.T) {
	need.NoRace(t)
	for name, settings := range layouts {
		t.Run(name, func(t *testing.T) {
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				sw := c.Start("rb")
				cost := func() float64 {
					c.Settle()
					return testing.AllocsPerRun(20, func() { addAndRemove(t, sw); synctest.Wait() })
				}
				alone := cost()
				attachMany(t, sw, 900, settings)
				if amongMany := cost(); amongMany > 2*alone {
					t.Errorf("a port takes %v allocations among 900, and %v alone", amongMany, alone)
				}
			})
		})
	}
}

// BenchmarkAddAndRemovePort leaves out the device and the state file.
func BenchmarkAddAndRemovePort(b *testing.B) {
	for name, settings := range layouts {
		for _, others := range []int{0, 900} {
			b.Run(fmt.Sprint(name, "/", others), func(b *testing.B) {
				sw := must.Get(vswitch.New(config.Config{Name: "rb", State: config.NoState}, nil))
				defer func() { must.Succeed(b, sw.Close()) }()
				attachMany(b, sw, others, settings)
				b.ReportAllocs()
				for b.Loop() {
					addAndRemove(b, sw)
				}
			})
		}
	}
}
