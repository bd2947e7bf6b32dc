package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
)

const bulk = bintest.NoiseSize

// copyBothWays copies bulk data over TCP to another host and back, over both IP
// versions.
func (h host) copyBothWays(other host) {
	h.t.Helper()
	for _, ip := range other.addresses() {
		near, far := h.Connect(other.Guest, ip)
		if err := errors.Join(checkedCopy(far, near, bulk), checkedCopy(near, far, bulk)); err != nil {
			h.t.Fatalf("copy to %s and back: %v", ip, err)
		}
	}
	h.MustHaveNoBadChecksums()
	other.MustHaveNoBadChecksums()
}

// copyInStep is [bintest.Guest.CopyInStep] over both IP versions.
func (h host) copyInStep(other host) {
	h.t.Helper()
	for _, ip := range other.addresses() {
		h.CopyInStep(other.Guest, ip)
	}
}

// checkedCopy sends random data one way, and compares what arrives.
func checkedCopy(to, from *net.TCPConn, size int) error {
	want, done := bintest.Noise()[:size], make(chan error, 1)
	go func() {
		_, err := from.Write(want)
		done <- errors.Join(err, from.CloseWrite())
	}()
	buf := make([]byte, 64<<10)
	for at := 0; ; {
		n, err := to.Read(buf)
		switch {
		case !bytes.HasPrefix(want[at:], buf[:n]):
			return fmt.Errorf("the %d bytes after %d differ", n, at)
		case errors.Is(err, io.EOF) && at == size:
			return <-done
		case err != nil:
			return fmt.Errorf("after %d bytes: %w", at, errors.Join(err, <-done))
		}
		at += n
	}
}
