package e2e

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

const bulk = 8 << 20

// copyBothWays copies bulk data over TCP to another host and back, over both IP
// versions.
func (h host) copyBothWays(other host) {
	h.t.Helper()
	for _, ip := range other.addresses() {
		near, far := h.connect(other, ip)
		if err := errors.Join(checkedCopy(far, near, bulk), checkedCopy(near, far, bulk)); err != nil {
			h.t.Fatalf("copy to %s and back: %v", ip, err)
		}
	}
	// TCP would hide bad checksums by sending again.
	for _, end := range []host{h, other} {
		if n := end.tcpCounter("InCsumErrors"); n != "0" {
			h.t.Errorf("%s received %s TCP segments with bad checksums", end.ip4, n)
		}
	}
}

// connect returns both ends of a TCP connection to an address of another host.
func (h host) connect(other host, ip string) (near, far *net.TCPConn) {
	h.t.Helper()
	var (
		listener *net.TCPListener
		dialed   net.Conn
		err      error
	)
	other.Do(func() { listener, err = net.ListenTCP("tcp", &net.TCPAddr{IP: net.ParseIP(ip)}) })
	must.Succeed(h.t, err)
	defer func() { _ = listener.Close() }()
	h.Do(func() { dialed, err = net.DialTimeout("tcp", listener.Addr().String(), must.Patience) })
	must.Succeed(h.t, err)
	must.Succeed(h.t, listener.SetDeadline(time.Now().Add(must.Patience)))
	far, err = listener.AcceptTCP()
	must.Succeed(h.t, err)
	for _, conn := range []net.Conn{dialed, far} {
		must.Succeed(h.t, conn.SetDeadline(time.Now().Add(must.Patience)))
		h.t.Cleanup(func() { _ = conn.Close() })
	}
	return dialed.(*net.TCPConn), far
}

// checkedCopy sends random data one way, and compares its hashes at both ends.
func checkedCopy(to, from *net.TCPConn, size int64) error {
	sent, received, done := sha256.New(), sha256.New(), make(chan error, 1)
	go func() {
		data := io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), size), sent)
		_, err := io.CopyBuffer(struct{ io.Writer }{from}, data, make([]byte, 256<<10))
		done <- errors.Join(err, from.CloseWrite())
	}()
	n, err := io.Copy(received, to)
	if err = errors.Join(err, <-done); err != nil {
		return fmt.Errorf("after %d bytes: %w", n, err)
	}
	if want, got := sent.Sum(nil), received.Sum(nil); string(got) != string(want) {
		return fmt.Errorf("%d bytes with the hash %x arrived as %d with %x", size, want, n, got)
	}
	return nil
}

// tcpCounter reads /proc/net/snmp, which has a line of names and one of values.
func (h host) tcpCounter(name string) string {
	h.t.Helper()
	var table [][]string
	for line := range strings.Lines(h.Run("cat", "/proc/net/snmp")) {
		if strings.HasPrefix(line, "Tcp:") {
			table = append(table, strings.Fields(line))
		}
	}
	for i, column := range table[0] {
		if column == name {
			return table[1][i]
		}
	}
	h.t.Fatalf("the kernel has no TCP counter %s", name)
	return ""
}
