package lsdb

import (
	"reflect"
	"testing"
)

func TestItemsStayInTheirFragments(t *testing.T) {
	f := Fragments[string]{Room: 4, Max: 2, Size: func(s string) int { return len(s) }}
	for _, step := range []struct {
		items []string
		want  [][]string
		left  int
	}{
		{[]string{"a", "bb", "cc"}, [][]string{{"a", "bb"}, {"cc"}}, 0},
		{[]string{"a", "cc"}, [][]string{{"a"}, {"cc"}}, 0},
		{[]string{"dd", "ee", "ff", "a", "cc"}, [][]string{{"dd", "a"}, {"ee", "cc"}}, 1},
		{[]string{"cc"}, [][]string{nil, {"cc"}}, 0},
	} {
		if got, left := f.Pack(step.items, 1); !reflect.DeepEqual(got, step.want) || left != step.left {
			t.Errorf("%v: got %v and %d left", step.items, got, left)
		}
	}
}
