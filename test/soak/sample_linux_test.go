package soak

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// gauge is something that must stay flat. At the end it may exceed its highest
// value of the first half by slack, in its unit.
type gauge struct {
	title, metric string
	unit, slack   float64
}

// The garbage collector's goal is twice the live heap, without the saw-tooth. A
// scrape counts those of its own goroutines that happen to run then.
var gauges = [...]gauge{
	{"goroutines", "go_goroutines", 1, 5},
	{"descriptors", "process_open_fds", 1, 0},
	{"heap goal MB", "go_memstats_next_gc_bytes", 1 << 20, 24},
	{"resident MB", "process_resident_memory_bytes", 1 << 20, 32},
	{"eBPF KB", lockedMetric, 1 << 10, 256},
}

// sample has each gauge of each switch.
type sample [len(gauges)][]float64

func (s sample) String() string {
	var parts []string
	for i, g := range gauges {
		parts = append(parts, fmt.Sprintf("%s %.0f", g.title, s[i]))
	}
	return strings.Join(parts, "  ")
}

func measure(t *testing.T, switches []*bintest.Switch) (s sample) {
	for _, sw := range switches {
		metrics := scrape(t, sw) + fmt.Sprintln(lockedMetric, lockedBytes(sw))
		for i, g := range gauges {
			_, rest, _ := strings.Cut(metrics, "\n"+g.metric+" ")
			text, _, _ := strings.Cut(rest, "\n")
			value, err := strconv.ParseFloat(text, 64)
			if err != nil {
				t.Fatalf("%s of %s: %v", g.metric, sw.Name, err)
			}
			s[i] = append(s[i], value/g.unit)
		}
	}
	return s
}

// lockedMetric is the test's own: the process's memory has nothing of maps and programs.
const lockedMetric = "ebpf_memlock_bytes"

var memlock = regexp.MustCompile(`(?m)^memlock:\s*(\d+)`)

func lockedBytes(sw *bintest.Switch) (sum int) {
	for _, path := range must.Get(filepath.Glob(fmt.Sprintf("/proc/%d/fdinfo/*", sw.PID()))) {
		info, _ := os.ReadFile(path) // It may have been closed.
		if m := memlock.FindSubmatch(info); m != nil {
			sum += must.Get(strconv.Atoi(string(m[1])))
		}
	}
	return sum
}

func scrape(t *testing.T, sw *bintest.Switch) string {
	var conn net.Conn
	var err error
	sw.NS.Do(func() { conn, err = net.Dial("tcp", metricsAddress) })
	must.Succeed(t, err)
	defer func() { _ = conn.Close() }()
	must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
	_, err = io.WriteString(conn, "GET /metrics HTTP/1.0\r\n\r\n")
	must.Succeed(t, err)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must.Succeed(t, err)
	text, err := io.ReadAll(response.Body)
	must.Succeed(t, err)
	return string(text)
}

func highest(samples []sample) (top sample) {
	for i := range gauges {
		top[i] = slices.Clone(samples[0][i])
		for _, s := range samples {
			for sw, value := range s[i] {
				top[i][sw] = max(top[i][sw], value)
			}
		}
	}
	return top
}

func (s sample) within(ceiling sample) error {
	for i, g := range gauges {
		for sw, value := range s[i] {
			if value > ceiling[i][sw]+g.slack {
				return fmt.Errorf("rb%d has grown: %s from %.0f to %.0f", sw, g.title, ceiling[i][sw], value)
			}
		}
	}
	return nil
}

// mustComeDownTo gives what is closing the time to close.
func mustComeDownTo(t *testing.T, ceiling sample, switches []*bintest.Switch) (last sample) {
	must.EventuallySucceed(t, "the switches to be no larger than in the first half", func() error {
		last = measure(t, switches)
		return last.within(ceiling)
	})
	return last
}

func TestLeaksAreGrowth(t *testing.T) {
	early := highest([]sample{{{20}, {9}, {8}, {30}, {900}}, {{19}, {9}, {9}, {31}, {900}}})
	must.Succeed(t, sample{{20}, {9}, {12}, {35}, {950}}.within(early))
	for _, grown := range []sample{{{26}, {9}, {8}, {30}}, {{20}, {10}, {8}, {30}}, {{20}, {9}, {8}, {30}, {1800}}} {
		if grown.within(early) == nil {
			t.Errorf("%v passes", grown)
		}
	}
}
