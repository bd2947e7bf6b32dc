package control

import (
	"os"
	"regexp"
)

// listenerRow is a row of /proc/net/unix for a socket that listens at a path.
var listenerRow = regexp.MustCompile(`(?m)^\w+: \w+ \w+ 00010000 \w+ \w+ +\d+ (/.*)$`)

// listeningPaths returns those of this network namespace's Unix sockets that
// accept connections, if the system tells. Unlike a look at the files, it works
// where their directory is closed, and passes over those of dead programs.
func listeningPaths() (paths []string, known bool) {
	table, err := os.ReadFile("/proc/self/net/unix")
	for _, row := range listenerRow.FindAllSubmatch(table, -1) {
		paths = append(paths, string(row[1]))
	}
	return paths, err == nil
}
