package nsid

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// tick is the unit of times in /proc.
const tick = 10 * time.Millisecond

var processPath = regexp.MustCompile(`^(.*/proc/[0-9]+)/`)

// processOf returns the directory of the process that a path, or the link there, leads through.
func processOf(path string) (dir string, ok bool) {
	target, _ := os.Readlink(path)
	for _, path := range []string{path, target} {
		if match := processPath.FindStringSubmatch(filepath.Clean(path)); match != nil {
			return match[1], true
		}
	}
	return "", false
}

// startTicks returns how long after the boot a process started.
func startTicks(dir string) (int64, error) {
	stat, err := os.ReadFile(dir + "/stat")
	if err != nil {
		return 0, err
	}
	const afterName = 19 // It is field 22, and the name, which may hold anything, is field 2.
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	if len(fields) <= afterName {
		return 0, fmt.Errorf("%s/stat has no start time", dir)
	}
	return strconv.ParseInt(string(fields[afterName]), 10, 64)
}

// StartedAfter reports whether a path leads through a process, as /proc/PID/ns/net
// does, that is known to have started after a time.
func StartedAfter(path string, t time.Time) bool {
	dir, ok := processOf(path)
	if !ok {
		return false
	}
	var uptime unix.Timespec
	ticks, err := startTicks(dir)
	if err != nil || unix.ClockGettime(unix.CLOCK_BOOTTIME, &uptime) != nil {
		return false
	}
	return time.Duration(uptime.Nano())-time.Duration(ticks)*tick < time.Since(t)
}
