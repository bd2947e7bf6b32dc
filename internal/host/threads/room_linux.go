package threads

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Room returns how many more threads the process may make, up to enough. It knows
// of cgroups' pids.max, which is systemd's TasksMax=, and of `ulimit -u`.
func Room(enough int) int {
	root := os.DirFS("/")
	room := min(enough, cgroupRoom(root))
	var limit unix.Rlimit
	if uid := os.Getuid(); uid != 0 && unix.Getrlimit(unix.RLIMIT_NPROC, &limit) == nil && limit.Cur < math.MaxInt32 {
		room = min(room, int(limit.Cur)-threadsOf(root, uid))
	}
	return max(room, 0)
}

// cgroupRoom returns the least room in the process's cgroup and those above it.
func cgroupRoom(root fs.FS) int {
	room := math.MaxInt
	for line := range strings.Lines(read(root, "proc/self/cgroup")) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controller, group, _ := strings.Cut(line, ":")
		if controller != "" && controller != "pids" { // Of version 2, and of version 1.
			continue
		}
		for dir := path.Join("sys/fs/cgroup", controller, group); strings.HasPrefix(dir, "sys/fs/cgroup"); dir = path.Dir(dir) {
			limit, errLimit := strconv.Atoi(read(root, dir+"/pids.max"))
			used, errUsed := strconv.Atoi(read(root, dir+"/pids.current"))
			if errLimit == nil && errUsed == nil {
				room = min(room, limit-used)
			}
		}
	}
	return room
}

// threadsOf counts those of all processes whose real user is uid.
func threadsOf(root fs.FS, uid int) (count int) {
	files, _ := fs.Glob(root, "proc/[0-9]*/status") // The pattern is sound.
	for _, file := range files {
		if status := read(root, file); strings.Contains(status, "\nUid:\t"+strconv.Itoa(uid)+"\t") {
			_, rest, _ := strings.Cut(status, "\nThreads:\t")
			text, _, _ := strings.Cut(rest, "\n")
			n, _ := strconv.Atoi(text)
			count += n
		}
	}
	return count
}

// read returns nothing for a file that is not there.
func read(root fs.FS, name string) string {
	text, _ := fs.ReadFile(root, name)
	return strings.TrimSpace(string(text))
}
