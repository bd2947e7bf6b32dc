package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
)

// sample is the outcome of one round.
type sample struct {
	value float64
	cpu   load
	// strayed is the part of the frames that were for the kernel path, but went through userspace.
	strayed float64
}

// caveat is empty unless the figure isn't that of the kernel path, as it should be.
func (s sample) caveat() string {
	if s.strayed <= 1-leastKernelShare {
		return ""
	}
	return fmt.Sprintf(" **%.0f%% in userspace**", 100*s.strayed)
}

type cell struct{ scenario, subject string }

// series is the rounds of one cell.
type series struct {
	samples []sample
	failed  bool
}

type results map[cell]series

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func (s series) column(field func(sample) float64) (values []float64) {
	for _, each := range s.samples {
		values = append(values, field(each))
	}
	return values
}

func (s series) values() []float64 { return s.column(func(s sample) float64 { return s.value }) }

// median has none if a round failed: the rest would flatter the subject.
func (s series) median() (float64, bool) {
	if s.failed || len(s.samples) == 0 {
		return 0, false
	}
	return median(s.values()), true
}

// caveat is that of the worst round.
func (s series) caveat() string {
	return sample{strayed: slices.Max(append(s.column(func(s sample) float64 { return s.strayed }), 0))}.caveat()
}

func (s series) cores(used func(load) time.Duration) float64 {
	return median(s.column(func(s sample) float64 { return used(s.cpu).Seconds() / s.cpu.span.Seconds() }))
}

func (s series) String() string {
	middle, ok := s.median()
	switch {
	case s.failed:
		return "failed"
	case !ok:
		return "skipped"
	}
	text := "**" + figure(middle) + "**"
	if values := s.values(); len(values) > 1 {
		text += " (" + figure(slices.Min(values)) + "–" + figure(slices.Max(values)) + ")"
	}
	if s.samples[0].cpu.span > 0 {
		text += fmt.Sprintf(" [%.2f/%.2f]",
			s.cores(func(l load) time.Duration { return l.own }), s.cores(func(l load) time.Duration { return l.machine }))
	}
	return text + s.caveat()
}

// figure keeps three digits, or all those before the point.
func figure(value float64) string {
	if value == 0 {
		return "0"
	}
	return strconv.FormatFloat(value, 'f', min(3, max(0, 2-int(math.Floor(math.Log10(value))))), 64)
}

func (r results) report(w io.Writer, o options) {
	fmt.Fprintf(w, "%s. Rounds: %d, of %v.\n", machine(), o.rounds, o.length)
	fmt.Fprintf(w, "Each cell is the **median** (least–most) [cores used by the switch's processes/by the machine].\n")

	table := [][]string{{"Scenario", "What", "Unit"}}
	columns := slices.DeleteFunc(slices.Clone(o.subjects), func(su subject) bool {
		return !slices.ContainsFunc(o.scenarios, func(sc scenario) bool { return sc.measures(su) })
	})
	for _, su := range columns {
		table[0] = append(table[0], su.title)
	}
	for _, sc := range o.scenarios {
		row := []string{"`" + sc.name + "`", sc.title, sc.unit}
		for _, su := range columns {
			row = append(row, "")
			if s, ran := r[cell{sc.name, su.name}]; ran {
				row[len(row)-1] = s.String()
			}
		}
		table = append(table, row)
	}
	writeTable(w, table)

	table = [][]string{{"Scenario", "Subject", "Figure", "Target", "Result"}}
	for _, t := range targets {
		if row := t.judge(r); row != nil {
			table = append(table, row)
		}
	}
	writeTable(w, table)
}

// writeTable writes a heading and rows as Markdown, if there are rows.
func writeTable(w io.Writer, table [][]string) {
	if len(table) < 2 {
		return
	}
	fmt.Fprintln(w)
	for i, row := range table {
		fmt.Fprintf(w, "| %s |\n", strings.Join(row, " | "))
		if i == 0 {
			fmt.Fprintf(w, "|%s\n", strings.Repeat("---|", len(row)))
		}
	}
}

// machine describes the hardware and the kernel, as far as they say.
func machine() string {
	model := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo")
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); match != nil {
		model = string(match[1])
	}
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	return fmt.Sprintf("%d cores of %s, Linux %s", runtime.NumCPU(), model, strings.TrimSpace(string(release)))
}
