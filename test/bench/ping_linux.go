package main

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"regexp"
	"runtime"
	"strconv"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// pinger sends echo requests from one end to the other, one at a time.
//
// It reads the clock before sending and after receiving. The ping program rounds to
// microseconds, and ends at the kernel's stamp on the reply, which a frame that was
// redirected into its namespace may have had since the far guest.
type pinger struct {
	n        *network
	fd       int
	sequence uint16
}

func (n *network) openPinger() *pinger {
	a, b := n.ends()
	p := &pinger{n: n}
	allowPingSockets(a.Namespace)
	p.fd = n.openSocket(a, unix.AF_INET, unix.SOCK_DGRAM, unix.IPPROTO_ICMP)
	n.must(unix.Connect(p.fd, &unix.SockaddrInet4{Addr: netip.MustParseAddr(b.ip4).As4()}))
	return p
}

func allowPingSockets(ns *nstest.Namespace) {
	ns.Sysctl("net/ipv4/ping_group_range", fmt.Sprint(unix.Getegid(), " ", unix.Getegid()))
}

// roundTrips returns the microseconds of those that ended in time. At least half did.
func (p *pinger) roundTrips(count int, pause time.Duration) (times []float64) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	for range count {
		left := unix.NsecToTimespec(pause.Nanoseconds())
		for errno := unix.EINTR; pause > 0 && errno == unix.EINTR; {
			_, _, errno = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&left)), uintptr(unsafe.Pointer(&left)), 0)
		}
		if took, answered := p.roundTrip(); answered {
			times = append(times, 1e6*took.Seconds())
		}
	}
	if 2*len(times) < count {
		p.n.t.Fatalf("%d of %d pings were answered within %v", len(times), count, replyTimeout)
	}
	return times
}

// roundTrip hides its system calls from the Go runtime, which would wake other threads.
func (p *pinger) roundTrip() (took time.Duration, answered bool) {
	const echoRequest, sequenceAt = 8, 6
	message := [64]byte{echoRequest} // The kernel adds the identifier and the checksum.
	transfer := func(call uintptr) unix.Errno {
		_, _, errno := unix.RawSyscall(call, uintptr(p.fd), uintptr(unsafe.Pointer(&message)), uintptr(len(message)))
		return errno
	}
	p.sequence++
	binary.BigEndian.PutUint16(message[sequenceAt:], p.sequence)

	start := time.Now()
	for errno := transfer(unix.SYS_WRITE); errno == 0 || errno == unix.EINTR; {
		if errno = transfer(unix.SYS_READ); errno == 0 && binary.BigEndian.Uint16(message[sequenceAt:]) == p.sequence {
			return time.Since(start), true
		}
	}
	return 0, false
}

// pingMicroseconds returns the median round trip. The pause between pings lets
// a switch go to sleep, as it would between a real guest's requests.
func pingMicroseconds(n *network) float64 {
	const pause = 2 * time.Millisecond
	var times []float64
	p := n.openPinger()
	n.timed(func() { times = p.roundTrips(int(n.length/4/pause), pause) })
	return median(times)
}

var pingTime = regexp.MustCompile(`time=([\d.]+) ms`)

// ping runs that program, which sends on time however late the replies are. It returns
// the milliseconds of each round trip between the two ends. There is at least one.
func (n *network) ping(count int, pause time.Duration) (times []float64) {
	a, b := n.ends()
	output := a.Run("ping", "-n", "-i", fmt.Sprint(pause.Seconds()), "-c", fmt.Sprint(count), b.ip4)
	for _, match := range pingTime.FindAllStringSubmatch(output, -1) {
		milliseconds, err := strconv.ParseFloat(match[1], 64)
		n.must(err)
		times = append(times, milliseconds)
	}
	if len(times) == 0 {
		n.t.Fatalf("ping printed no times:\n%s", output)
	}
	return times
}
