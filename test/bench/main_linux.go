package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/text/suggest"
)

// options is the command line.
type options struct {
	scenarios []scenario
	subjects  []subject
	beside    []string // Other builds.
	rounds    int
	length    time.Duration
	portKeys  string
	env       []string
	verbose   bool
}

func main() {
	serveEchoIfAsked()
	o, err := parseOptions(os.Args[1:])
	if err == nil {
		err = run(o)
	}
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseOptions(args []string) (o options, err error) {
	flags := flag.NewFlagSet("scripts/bench", flag.ContinueOnError)
	scenarioList := flags.String("scenarios", "*", "run the scenarios in `LIST`, like tcp,small-*")
	subjectList := flags.String("subjects", "*", "measure the switches in `LIST`: rbridge, userspace, kernel, ovs, ovs-veth, vde, pasta, slirp4netns")
	onlyMain := flags.Bool("targets", false, "measure only what the main targets need")
	flags.IntVar(&o.rounds, "rounds", 5, "take the median of `N` rounds")
	seconds := flags.Int("seconds", 2, "measure each rate for `N` seconds; other scenarios scale with it")
	flags.Func("binary", "measure this rbridge `FILE`, not one built from the checkout", func(file string) error {
		return os.Setenv(bintest.BinaryVariable, file)
	})
	flags.Func("beside", "also measure this rbridge `FILE`, such as the last release, in turn with the first; may be repeated", func(file string) error {
		if slices.ContainsFunc(o.beside, func(other string) bool { return filepath.Base(other) == filepath.Base(file) }) {
			return errors.New("another build has that name; rename one")
		}
		binary, err := filepath.Abs(file)
		o.beside = append(o.beside, binary)
		return err
	})
	flags.Func("env", "run the switches with `KEY=VALUE` in their environment; may be repeated", func(pair string) error {
		if strings.Index(pair, "=") < 1 {
			return errors.New("write KEY=VALUE")
		}
		o.env = append(o.env, pair)
		return nil
	})
	flags.StringVar(&o.portKeys, "port-keys", "", "add `KEYS`, like offload=off, to each of rbridge's ports")
	flags.BoolVar(&o.verbose, "v", false, "print rbridge's drop counters after each measurement")
	flags.Usage = func() { usage(flags) }
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	switch {
	case flags.NArg() > 0:
		return o, fmt.Errorf("unexpected argument %q; name scenarios with -scenarios", flags.Arg(0))
	case o.rounds < 1 || o.rounds > 100 || *seconds < 1 || *seconds > 20:
		return o, errors.New("use 1 to 100 rounds, of 1 to 20 seconds")
	}
	o.length = time.Duration(*seconds) * time.Second
	if o.scenarios, err = choose(scenarios, *scenarioList, func(s scenario) string { return s.name }); err != nil {
		return o, err
	}
	if *onlyMain {
		o.scenarios = narrow(o.scenarios, mainTargets)
	}
	o.subjects, err = choose(subjects, *subjectList, func(s subject) string { return s.name })
	return o, err
}

// narrow leaves out the subjects and scenarios that no target needs.
func narrow(all []scenario, targets []target) (needed []scenario) {
	for _, s := range all {
		s.subjects = slices.DeleteFunc(slices.Clone(s.subjects), func(subject string) bool {
			return !slices.ContainsFunc(targets, func(t target) bool { return slices.Contains(t.cells(), cell{s.name, subject}) })
		})
		if len(s.subjects) > 0 {
			needed = append(needed, s)
		}
	}
	return needed
}

// addOtherBuilds asks each what it can do.
func (o *options) addOtherBuilds(t testing.TB) {
	chosen := o.subjects
	for _, binary := range o.beside {
		others := otherBuild(t, binary, chosen)
		if len(others) == 0 { // It stands in for the first.
			others = otherBuild(t, binary, subjects)
		}
		o.subjects = slices.Concat(o.subjects, others)
	}
}

func usage(flags *flag.FlagSet) {
	fmt.Fprintf(flags.Output(), "Usage: %s [flags]\n", flags.Name())
	flags.PrintDefaults()
	fmt.Fprintln(flags.Output(), "\nScenarios:")
	for _, s := range scenarios {
		fmt.Fprintf(flags.Output(), "  %-13s %s, %s (%s)\n", s.name, s.title, s.unit, strings.Join(s.subjects, ", "))
	}
}

// choose returns the items that match a comma-separated list of patterns.
func choose[T any](all []T, list string, name func(T) string) ([]T, error) {
	var names, chosen []string
	for _, item := range all {
		names = append(names, name(item))
	}
	for pattern := range strings.SplitSeq(list, ",") {
		before := len(chosen)
		for _, name := range names {
			if matched, _ := path.Match(strings.TrimSpace(pattern), name); matched {
				chosen = append(chosen, name)
			}
		}
		if len(chosen) == before {
			return nil, fmt.Errorf("nothing is named %q; %s", pattern, suggest.Hint(pattern, names))
		}
	}
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return !slices.Contains(chosen, name(item)) }), nil
}

// run takes turns within each round, and starts each with another subject, so that a
// machine whose speed drifts treats all alike.
func run(o options) error {
	if os.Geteuid() != 0 {
		return errors.New("making network namespaces needs root")
	}
	if err := attempt(func(t testing.TB) {
		bintest.Binary(t)
		o.addOtherBuilds(t)
	}); err != nil {
		return err
	}
	for _, pair := range o.env { // After the build, which must not see them.
		key, value, _ := strings.Cut(pair, "=")
		if err := os.Setenv(key, value); err != nil {
			return err
		}
	}

	all, failures := results{}, 0
	for round := range o.rounds {
		for _, sc := range o.scenarios {
			if sc.once() && round > 0 {
				continue
			}
			turns := slices.DeleteFunc(slices.Clone(o.subjects), func(su subject) bool { return !sc.measures(su) })
			for i := range turns {
				if !all.measure(o, sc, turns[(i+round)%len(turns)], round) {
					failures++
				}
			}
		}
	}
	if len(all) == 0 {
		return errors.New("none of those scenarios has one of those subjects; see -help")
	}
	all.report(os.Stdout, o)
	if failures > 0 {
		return fmt.Errorf("%d measurements failed, or missed the kernel path", failures)
	}
	return nil
}

// measure adds a sample, unless the trial fails or a program is missing.
func (r results) measure(o options, sc scenario, su subject, round int) (ok bool) {
	var s sample
	err := attempt(func(t testing.TB) { s = sc.run(t, su, o) })
	c := cell{sc.name, su.name}
	series := r[c]
	_, skipped := errors.AsType[skip](err)
	var outcome string
	if err != nil {
		outcome = err.Error()
		series.failed = series.failed || !skipped
	} else {
		outcome = figure(s.value) + " " + sc.unit + s.caveat()
		series.samples = append(series.samples, s)
	}
	r[c] = series
	fmt.Fprintf(os.Stderr, "round %d: %s, %s: %s\n", round+1, sc.name, su.name, outcome)
	return err == nil && s.caveat() == "" || skipped
}
