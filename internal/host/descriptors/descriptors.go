// Package descriptors keeps the process's last file descriptors for the operator.
//
// Whatever holds descriptors for long and can multiply, like ports, peers and
// streams, must pass [Check]. The control socket and the files that it has read
// or written need not, so they find some free.
package descriptors

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// Limit returns how many descriptors the process may have. Others can change that.
func Limit() int {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

// Margin returns how many [Check] keeps free.
func Margin() int { return min(16, Limit()/8) }

// Used returns how many of [Limit] are open. It works when none is free.
func Used() int {
	limit := Limit()
	for _, dir := range []string{"/proc/self/fd", "/dev/fd"} {
		if open, err := os.ReadDir(dir); err == nil {
			return len(slices.DeleteFunc(open, func(e os.DirEntry) bool {
				fd, err := strconv.Atoi(e.Name())
				return err != nil || fd >= limit
			})) - 1 // One was the directory's.
		}
	}
	limit = min(limit, 1<<20)
	return limit - countFree(limit, limit)
}

// AreFree reports whether n more can be opened.
func AreFree(n int) bool { return countFree(Limit(), n) >= n }

// countFree stops at enough. It starts with the highest numbers, which the
// kernel gives out last, so it takes one system call unless few are left.
func countFree(limit, enough int) (free int) {
	var room [64]unix.PollFd
	for top := limit; top > 0 && free < enough; {
		batch := room[:min(top, len(room))]
		for i := range batch {
			batch[i] = unix.PollFd{Fd: int32(top - 1 - i), Events: unix.POLLIN}
		}
		if _, err := unix.Poll(batch, 0); errors.Is(err, unix.EINTR) {
			continue
		} else if err != nil {
			return enough // Nothing is known against it.
		}
		for _, fd := range batch {
			if fd.Revents&unix.POLLNVAL != 0 {
				free++
			}
		}
		top -= len(batch)
	}
	return free
}

// Check returns an error that is EMFILE unless the margin is free.
func Check() error { return need(Margin()) }

// Recheck follows the opening of something that passed [Check], and may have taken
// many. It fails if that has left less than half of the margin.
func Recheck() error { return need(Margin() / 2) }

func need(n int) error {
	if AreFree(n) {
		return nil
	}
	return Explain(unix.EMFILE)
}

// Explain adds the resource and the cure to an error for want of descriptors.
// It returns any other as it is.
func Explain(err error) error {
	if _, explained := errors.AsType[*shortage](err); explained {
		return err
	}
	switch {
	case errors.Is(err, unix.EMFILE):
		return &shortage{err, fmt.Sprintf("the switch is at its limit of %d file descriptors; "+
			"delete some ports, or raise `ulimit -n` or LimitNOFILE= (at once: `prlimit --pid %d --nofile=N`)", Limit(), os.Getpid())}
	case errors.Is(err, unix.ENFILE):
		return &shortage{err, "the host is out of file descriptors; raise the sysctl fs.file-max"}
	}
	return err
}

// shortage tells its cause without the advice that others may have added, which
// would be for another fault.
type shortage struct {
	cause  error
	advice string
}

func (s *shortage) Error() string { return "too many open files: " + s.advice }
func (s *shortage) Unwrap() error { return s.cause }
