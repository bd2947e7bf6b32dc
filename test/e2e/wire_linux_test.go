package e2e

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// likeRealWire makes the kernel cut and checksum all that crosses an underlay.
// A veth pair would otherwise pass large, unfinished packets as they are.
func likeRealWire(t *testing.T, underlays ...*bintest.Underlay) {
	t.Helper()
	need.Tools(t, "ethtool")
	for _, u := range underlays {
		for _, end := range []bintest.End{u.A, u.B} {
			withoutOffloads(end.NS, end.Dev)
		}
	}
}

func likeNetworkCards(t *testing.T, underlays ...*bintest.Underlay) {
	t.Helper()
	for _, u := range underlays {
		u.LikeNetworkCards()
	}
}

func withoutOffloads(ns *nstest.Namespace, dev string) {
	ns.Run("ethtool", "-K", dev, "tx", "off", "rx", "off", "tx-udp-segmentation", "off")
}

// maxSniffed bounds a sniffer's memory in a storm.
const maxSniffed = 20_000

// sniffer keeps the frames that cross a device, but for those that it sends.
type sniffer struct {
	t      *testing.T
	socket *os.File

	mu     sync.Mutex
	frames [][]byte
}

func sniff(t *testing.T, ns *nstest.Namespace, dev string) *sniffer {
	t.Helper()
	var (
		fd  int
		err error
	)
	ns.Do(func() { fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0) })
	must.Succeed(t, err)
	s := &sniffer{t: t, socket: os.NewFile(uintptr(fd), dev)}
	t.Cleanup(func() { _ = s.socket.Close() })
	must.Succeed(t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20))
	all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	must.Succeed(t, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: ns.Link(dev).Attrs().Index}))
	go s.read()
	return s
}

func (s *sniffer) read() {
	buf := make([]byte, 1<<17)
	for range maxSniffed {
		n, err := s.socket.Read(buf)
		if err != nil {
			return
		}
		s.mu.Lock()
		s.frames = append(s.frames, bytes.Clone(buf[:n]))
		s.mu.Unlock()
	}
}

func (s *sniffer) all() [][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.frames)
}

// count returns how often some bytes have come. One frame may be several datagrams.
func (s *sniffer) count(mark []byte) (n int) {
	for _, frame := range s.all() {
		n += bytes.Count(frame, mark)
	}
	return n
}

// broadcast sends a frame that holds a mark, under an experimental Ethertype.
func (s *sniffer) broadcast(from ether.MAC, mark []byte) {
	s.t.Helper()
	_, err := s.socket.Write(slices.Concat(bytes.Repeat([]byte{0xff}, 6), from[:], []byte{0x88, 0xb5}, mark, make([]byte, 46)))
	must.Succeed(s.t, err)
}

// mustBroadcastOnce has each host broadcast until all others hear it, and then
// some more. No frame may arrive twice or return to its sender, from the first on.
func mustBroadcastOnce(t *testing.T, hosts ...host) {
	t.Helper()
	const enough = 10
	var (
		sniffers []*sniffer
		marks    = map[string]int{} // The index of each mark's sender.
	)
	for _, h := range hosts {
		sniffers = append(sniffers, sniff(t, h.Namespace, h.Dev))
	}
	must.EventuallySucceed(t, "broadcasts to reach every host", func() error {
		for i, h := range hosts {
			mark := fmt.Sprintf("<broadcast %d>", len(marks))
			marks[mark] = i
			sniffers[i].broadcast(h.MAC, []byte(mark))
		}
		complete := make([]int, len(hosts))
		for mark, sender := range marks {
			heard := 0
			for i, s := range sniffers {
				n := s.count([]byte(mark))
				if n > 1 || n == 1 && i == sender {
					t.Fatalf("%s received %d copies of a broadcast from %s", hosts[i].ip4, n, hosts[sender].ip4)
				}
				heard += n
			}
			if heard == len(hosts)-1 {
				complete[sender]++
			}
		}
		if slices.Min(complete) < enough {
			return fmt.Errorf("of %d from each host, all others heard %v", len(marks)/len(hosts), complete)
		}
		return nil
	})
}
