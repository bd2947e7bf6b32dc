package bintest

import (
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

// Connect returns both ends of a TCP connection to an address of another guest.
func (g *Guest) Connect(other *Guest, ip string) (near, far *net.TCPConn) {
	g.t.Helper()
	var (
		listener *net.TCPListener
		dialed   net.Conn
		err      error
	)
	other.Do(func() { listener, err = net.ListenTCP("tcp", &net.TCPAddr{IP: net.ParseIP(ip)}) })
	must.Succeed(g.t, err)
	defer func() { _ = listener.Close() }()
	g.Do(func() { dialed, err = net.DialTimeout("tcp", listener.Addr().String(), must.Patience) })
	must.Succeed(g.t, err)
	must.Succeed(g.t, listener.SetDeadline(time.Now().Add(must.Patience)))
	far, err = listener.AcceptTCP()
	must.Succeed(g.t, err)
	for _, conn := range []net.Conn{dialed, far} {
		must.Succeed(g.t, conn.SetDeadline(time.Now().Add(must.Patience)))
		g.t.Cleanup(func() { _ = conn.Close() })
	}
	return dialed.(*net.TCPConn), far
}

// NoiseSize is the length of [Noise].
const NoiseSize = 8 << 20

// Noise returns random bytes to send, which nobody may change. The race detector makes them dear.
var Noise = sync.OnceValue(func() []byte {
	noise := make([]byte, NoiseSize)
	must.Get(rand.Read(noise))
	return noise
})

// Steps is how many writes each end makes in [Guest.CopyInStep].
const Steps = 24

// CopyInStep has two guests send each other TCP data in turn, and compares it. Each write
// waits for the last to arrive, so no queue overflows, and the test can tell if large
// frames are lost. TCP would hide that by sending again.
func (g *Guest) CopyInStep(other *Guest, ip string) {
	g.t.Helper()
	count := func(name string) int { return g.tcpCounter(name) + other.tcpCounter(name) }
	got := make([]byte, 64<<10)
	segments, repeated := count("OutSegs"), count("RetransSegs")
	near, far := g.Connect(other, ip)
	for step := range 2 * Steps {
		size := len(got) - step*step*step/2 // Of many lengths, odd ones too.
		sent := Noise()[step*len(got):][:size]
		must.Succeed(g.t, near.SetWriteBuffer(4*len(got)))
		must.Get(near.Write(sent))
		if n, err := io.ReadFull(far, got[:size]); err != nil || !bytes.Equal(got[:size], sent) {
			g.t.Fatalf("write %d to %v: %d bytes of %d arrived, or they differ (%v)", step, far.LocalAddr(), n, size, err)
		}
		near, far = far, near
	}
	// A busy machine makes TCP send a few again that weren't lost.
	if segments, repeated = count("OutSegs")-segments, count("RetransSegs")-repeated; repeated > segments/8 {
		g.t.Errorf("between %v and %v, %d segments of %d were sent again", near.LocalAddr(), far.LocalAddr(), repeated, segments)
	}
	g.MustHaveNoBadChecksums()
	other.MustHaveNoBadChecksums()
}

// MustHaveNoBadChecksums finds another fault that TCP hides.
func (g *Guest) MustHaveNoBadChecksums() {
	g.t.Helper()
	if n := g.tcpCounter("InCsumErrors"); n != 0 {
		g.t.Errorf("the guest %v on %s received %d TCP segments with bad checksums", g.prefixes, g.Dev, n)
	}
}

// tcpCounter reads /proc/net/snmp, which has a line of names and one of values.
func (g *Guest) tcpCounter(name string) int {
	g.t.Helper()
	var table [][]string
	var snmp []byte
	g.Do(func() { snmp = must.Get(os.ReadFile("/proc/thread-self/net/snmp")) })
	for line := range strings.Lines(string(snmp)) {
		if strings.HasPrefix(line, "Tcp:") {
			table = append(table, strings.Fields(line))
		}
	}
	for i, column := range table[0] {
		if column == name {
			return must.Get(strconv.Atoi(table[1][i]))
		}
	}
	g.t.Fatalf("the kernel has no TCP counter %s", name)
	return 0
}
