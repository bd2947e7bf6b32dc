package soak

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"io"
	"net"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// A transfer's pace leaves the switches some of a small machine.
const (
	bytesPerSecond = 8 << 20
	chunk          = 256 << 10
)

// transfer sends random data over TCP until it is told to finish.
type transfer struct {
	t              *testing.T
	stop           context.CancelFunc
	conns          []net.Conn
	sent, received chan digest
}

type digest struct {
	size int64
	sum  []byte
	err  error
}

func startTransfer(t *testing.T, from, to *bintest.Guest, ip string) *transfer {
	var listener net.Listener
	var near net.Conn
	var err error
	to.Do(func() { listener, err = net.Listen("tcp", net.JoinHostPort(ip, "0")) })
	must.Succeed(t, err)
	defer func() { _ = listener.Close() }()
	from.Do(func() { near, err = net.DialTimeout("tcp", listener.Addr().String(), must.Patience) })
	must.Succeed(t, err)
	far, err := listener.Accept()
	must.Succeed(t, err)

	ctx, stop := context.WithCancel(t.Context())
	x := &transfer{t, stop, []net.Conn{near, far}, make(chan digest, 1), make(chan digest, 1)}
	go func() {
		x.sent <- copyAndHash(near, pacedNoise{ctx, rate.NewLimiter(bytesPerSecond, chunk)})
		_ = near.(*net.TCPConn).CloseWrite() // Or the receiver times out.
	}()
	go func() { x.received <- copyAndHash(io.Discard, far) }()
	return x
}

func copyAndHash(to io.Writer, from io.Reader) digest {
	hash := sha256.New()
	size, err := io.CopyBuffer(io.MultiWriter(to, hash), from, make([]byte, chunk))
	return digest{size, hash.Sum(nil), err}
}

// pacedNoise ends with its context.
type pacedNoise struct {
	ctx  context.Context
	pace *rate.Limiter
}

func (p pacedNoise) Read(b []byte) (int, error) {
	if p.pace.WaitN(p.ctx, len(b)) != nil {
		return 0, io.EOF
	}
	return rand.Read(b)
}

// finish returns how many bytes arrived, which must be those that were sent.
func (x *transfer) finish() int64 {
	x.stop()
	for _, conn := range x.conns {
		must.Succeed(x.t, conn.SetDeadline(time.Now().Add(2*must.Patience))) // TCP may have backed off.
		defer func() { _ = conn.Close() }()
	}
	sent, received := <-x.sent, <-x.received
	if sent.err != nil || received.err != nil || sent.size == 0 || !bytes.Equal(sent.sum, received.sum) {
		x.t.Fatalf("%d bytes were sent (hash %x, error %v), and %d arrived (hash %x, error %v)",
			sent.size, sent.sum, sent.err, received.size, received.sum, received.err)
	}
	return received.size
}
