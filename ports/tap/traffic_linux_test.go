package tap_test

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/tap"
)

func TestTCPBetweenGuests(t *testing.T) {
	for _, plain := range [][2]bool{{false, false}, {false, true}, {true, true}} {
		t.Run(fmt.Sprint("NoOffload=", plain), func(t *testing.T) {
			t.Parallel()
			host, a, b := nstest.New(t), porttest.Prompt(t), porttest.Prompt(t)
			portA := porttest.In(t, host, tap.Open, tap.Config{Name: "a", NoOffload: plain[0]})
			portB := porttest.In(t, host, tap.Open, tap.Config{Name: "b", NoOffload: plain[1]})
			fromA, fromB := porttest.Splice(t, portA, portB)
			host.Move("a", a)
			host.Move("b", b)
			a.Up("a", "10.0.0.1/24", "fd00::1/64")
			b.Up("b", "10.0.0.2/24", "fd00::2/64")

			porttest.Copy(t, a, b, "10.0.0.2")
			porttest.Copy(t, b, a, "10.0.0.1")
			porttest.Copy(t, a, b, "fd00::2")
			porttest.Copy(t, b, a, "fd00::1")
			for i, r := range []*porttest.Recorder{fromA, fromB} {
				if large := r.Largest() > 1514; large == plain[i] || []ports.Port{portA, portB}[i].Info().Offload != large {
					t.Errorf("port %d: the largest frame had %d bytes", i, r.Largest())
				}
			}
		})
	}
}

// bridged returns two TAP ports that a Linux bridge joins.
func bridged(t *testing.T) (a, b ports.Port) {
	n := porttest.Quiet(t)
	n.Add(&netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br"}, MulticastSnooping: new(false)})
	a, b = porttest.In(t, n, tap.Open, tap.Config{Name: "a"}), porttest.In(t, n, tap.Open, tap.Config{Name: "b"})
	for _, name := range []string{"a", "b"} {
		must.Succeed(t, n.Netlink.LinkSetMaster(n.Link(name), n.Link("br")))
	}
	n.Up("br")
	return a, b
}

func TestJoinedDatagramsReachAGuestOneByOne(t *testing.T) {
	for _, plain := range []bool{false, true} {
		host, a, b := nstest.New(t), porttest.Prompt(t), porttest.Prompt(t)
		porttest.Splice(t,
			porttest.In(t, host, tap.Open, tap.Config{Name: "a"}), porttest.In(t, host, tap.Open, tap.Config{Name: "b", NoOffload: plain}))
		host.Move("a", a)
		host.Move("b", b)
		a.Up("a", "10.0.0.1/24", "fd00::1/64")
		b.Up("b", "10.0.0.2/24", "fd00::2/64")
		for _, address := range []string{"10.0.0.2:9", "[fd00::2]:9"} {
			in := porttest.In(t, b, func(at string) (net.PacketConn, error) { return net.ListenPacket("udp", at) }, address)
			out := porttest.In(t, a, func(to string) (net.Conn, error) { return net.Dial("udp", to) }, address)
			must.Succeed(t, in.SetDeadline(time.Now().Add(must.Patience)))
			for _, burst := range []int{1, 100, 100} { // The first resolves the address.
				sent := slices.Collect(slices.Chunk(porttest.Pattern(burst*20-7), 20))
				for _, payload := range sent {
					_, err := out.Write(payload)
					must.Succeed(t, err)
				}
				for i, want := range sent {
					got := make([]byte, 2000)
					if n, _, err := in.ReadFrom(got); err != nil || !bytes.Equal(got[:n], want) {
						t.Fatalf("%s: datagram %d is %x, %v; want %x", address, i, got[:n], err, want)
					}
				}
			}
			must.Succeed(t, errors.Join(in.Close(), out.Close()))
		}
	}
}

func TestSegmentsCrossTheKernelAsOneFrame(t *testing.T) {
	for _, p := range []porttest.Packet{{}, {IPv6: true}, {Tags: 1}, {UDP: true}, {UDP: true, IPv6: true}} {
		a, b := bridged(t)
		porttest.Record(t, a)
		out := porttest.Record(t, b)
		p.Payload = porttest.Pattern(30000)
		a.Write(p.Segments(1400))
		out.Expect(t, p.Large(1400))
	}
}

func TestNoAllocations(t *testing.T) {
	a, b := bridged(t)
	p := porttest.Packet{Payload: porttest.Pattern(5000)}
	frames := append(p.Segments(1000), p.Large(1000), porttest.InTRILL(1, p.Large(1000)), porttest.Plain(50))
	porttest.MustNotAllocate(t, a, b, frames, 2*5054+5*1074+64)
}
