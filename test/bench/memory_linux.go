package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

func idleMemory(n *network) float64 {
	time.Sleep(settleTime)
	return n.megabytes()
}

// megabytes returns the size of one switch: its resident pages, and what the
// kernel holds for its eBPF maps and programs.
func (n *network) megabytes() float64 {
	total := 0
	for _, p := range n.processes {
		total += n.residentBytes(p.PID()) + bpfBytes(fmt.Sprintf("/proc/%d/fdinfo", p.PID()))
	}
	return float64(total) / 1e6 / float64(len(n.hosts))
}

func (n *network) residentBytes(pid int) int {
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	n.must(err)
	pages, err := strconv.Atoi(strings.Fields(string(statm))[1])
	n.must(err)
	return pages * os.Getpagesize()
}

var bpfObject = regexp.MustCompile(`(?ms)^memlock:\s*(\d+)$.*?^((?:map|prog)_id:\s*\d+)$`)

// bpfBytes adds up the maps and programs in a process's fdinfo directory, each once.
func bpfBytes(dir string) (sum int) {
	entries, _ := os.ReadDir(dir) // The process is known to run.
	seen := map[string]bool{}
	for _, entry := range entries {
		info, _ := os.ReadFile(filepath.Join(dir, entry.Name())) // It may have been closed since.
		if match := bpfObject.FindStringSubmatch(string(info)); match != nil && !seen[match[2]] {
			size, _ := strconv.Atoi(match[1])
			sum, seen[match[2]] = sum+size, true
		}
	}
	return sum
}
