package inside

import (
	"iter"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// Paths yields one path for each network namespace that the process can see. It starts
// with some likely ones, and goes on to those that take ever longer to list: mounts,
// processes, their descriptors and their threads.
func Paths(likely ...string) iter.Seq[string] {
	return func(yield func(string) bool) {
		seen := map[uint64]bool{}
		for _, list := range []func() []string{
			func() []string { return likely }, mounted,
			links("/proc/[0-9]*/ns/net"), links("/proc/[0-9]*/fd/*"), links("/proc/[0-9]*/task/*/ns/net"),
		} {
			for _, path := range list() {
				var id unix.Stat_t
				if unix.Stat(path, &id) != nil || seen[id.Ino] {
					continue
				}
				if seen[id.Ino] = true; !yield(path) {
					return
				}
			}
		}
	}
}

// namePrefix begins the kernel's name for a network namespace.
const namePrefix = "net:["

func mounted() (paths []string) {
	table, _ := os.ReadFile("/proc/self/mountinfo") // Without /proc there are none to find.
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	for line := range strings.Lines(string(table)) {
		const rootAt, pathAt = 3, 4
		if fields := strings.Fields(line); len(fields) > pathAt && strings.HasPrefix(fields[rootAt], namePrefix) {
			paths = append(paths, unescape.Replace(fields[pathAt]))
		}
	}
	return paths
}

// links reads the links and doesn't follow them, since one may lead to a disk that hangs.
func links(pattern string) func() []string {
	return func() (paths []string) {
		all, _ := filepath.Glob(pattern) // The pattern is sound.
		for _, path := range all {
			if target, _ := os.Readlink(path); strings.HasPrefix(target, namePrefix) {
				paths = append(paths, path)
			}
		}
		return paths
	}
}
