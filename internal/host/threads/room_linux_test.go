package threads

import (
	"math"
	"testing"
	"testing/fstest"
)

func files(texts map[string]string) fstest.MapFS {
	root := fstest.MapFS{}
	for name, text := range texts {
		root[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return root
}

func TestTheTightestCgroupCounts(t *testing.T) {
	for cgroups, want := range map[string]int{
		"0::/a.slice/b.service\n":      7,
		"4:memory:/m\n8:pids:/p\n0::/": 3,
		"0::/../elsewhere\n":           math.MaxInt,
		"":                             math.MaxInt,
	} {
		got := cgroupRoom(files(map[string]string{
			"proc/self/cgroup":                             cgroups,
			"sys/fs/cgroup/a.slice/pids.max":               "100\n",
			"sys/fs/cgroup/a.slice/pids.current":           "93\n",
			"sys/fs/cgroup/a.slice/b.service/pids.max":     "max\n",
			"sys/fs/cgroup/a.slice/b.service/pids.current": "9\n",
			"sys/fs/cgroup/pids/p/pids.max":                "12\n",
			"sys/fs/cgroup/pids/p/pids.current":            "9\n",
		}))
		if got != want {
			t.Errorf("%q has room for %d, want %d", cgroups, got, want)
		}
	}
}

func TestAUsersThreadsAreSummed(t *testing.T) {
	if got := threadsOf(files(map[string]string{
		"proc/1/status": "Name:\ta\nUid:\t100\t0\t0\t0\nThreads:\t3\nSigQ:\t0\n",
		"proc/2/status": "Name:\tb\nUid:\t1000\t100\t0\t0\nThreads:\t9\n",
		"proc/3/status": "Name:\tc\nUid:\t100\t100\t100\t100\nThreads:\t4\n",
	}), 100); got != 7 {
		t.Errorf("got %d, want 7", got)
	}
}
