package staged

import (
	"errors"
	"strings"
	"testing"
)

func TestStepsGoByStageAndAreUndoneBackwards(t *testing.T) {
	for failing, want := range map[string]string{
		"":  "b d a e c",
		"b": "b",
		"d": "b d -b",
		"e": "b d a e -a -d -b",
		"c": "b d a e c",
	} {
		var p Plan
		var calls []string
		step := func(name string) func() error {
			return func() error {
				if calls = append(calls, name); name == failing {
					return errors.New(name)
				}
				return nil
			}
		}
		p.Add(Lossy, step("a"), step("-a"))
		p.Add(Clean, step("b"), step("-b"))
		p.Finally(step("c"))
		p.Add(Clean, step("d"), step("-d"))
		p.Add(Lossy, step("e"), step("-e"))
		if err, got := p.Run(), strings.Join(calls, " "); got != want || (err == nil) != (failing == "") {
			t.Errorf("if %q fails, the calls are %q and the error is %v; want %q", failing, got, err, want)
		}
	}
}
