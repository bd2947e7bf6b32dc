package udp

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"strconv"
	"sync"
	"syscall"
	"time"

	"golang.org/x/net/bpf"

	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/pool"
	"github.com/rbridge/rbridge/ports/internal/sysio"
)

// portable is a socket of package net, and an endpoint with only that socket.
type portable struct {
	conn    *net.UDPConn
	reading *sync.WaitGroup
}

// maxWait bounds each of two tries to send, which package net would let wait for room without end.
const maxWait = 3 * time.Millisecond

// controlLen is room for the control messages that give a datagram's class.
const controlLen = 64

type buffer [controlLen + 1<<16]byte

var buffers pool.Of[buffer]

// ListenPortable is a [ListenFunc] that uses nothing peculiar to one system.
func ListenPortable(local netip.AddrPort, _ []bpf.Instruction) (Endpoint, error) {
	return listenPortable(local, 0)
}

// listenPortable first turns on the socket option sharing, unless that is zero.
func listenPortable(local netip.AddrPort, sharing int) (portable, error) {
	network, addr := "udp", net.UDPAddrFromAddrPort(local)
	if local.Addr().Is4() {
		network = "udp4"
	}
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		if sharing != 0 {
			setOption(raw, sharing, 1)
		}
		return nil
	}}
	socket, err := config.ListenPacket(context.Background(), network, addr.String())
	if err != nil {
		return portable{}, err
	}
	conn := socket.(*net.UDPConn)
	// Some systems refuse a size above their limit, and don't cap it.
	for size := 4 << 20; size > len(buffer{}); size /= 2 {
		if conn.SetReadBuffer(size) == nil && conn.SetWriteBuffer(size) == nil {
			break
		}
	}
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { reportClass(int(fd)) }) // It fails only for a closed socket.
	}
	return portable{conn, new(sync.WaitGroup)}, nil
}

func (p portable) Addr() netip.AddrPort { return unmap(p.conn.LocalAddr().(*net.UDPAddr).AddrPort()) }
func (p portable) Sockets() []Socket    { return []Socket{p} }
func (p portable) Port() uint16         { return p.Addr().Port() }

func (p portable) Close() error {
	defer p.reading.Wait()
	return p.conn.Close()
}

func (p portable) reuseAddr(value int) {
	if raw, err := p.conn.SyscallConn(); err == nil {
		setOption(raw, syscall.SO_REUSEADDR, value)
	}
}

// setOption leaves it to the next bind to fail.
func setOption(raw syscall.RawConn, option, value int) {
	_ = raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, option, value) })
}

// Package net offers none of these.
func (portable) Segments() bool        { return false }
func (portable) TakesUnfinished() bool { return false }
func (portable) AssumeMTU(int)         {}
func (portable) ReportLocal()          {}

func (p portable) Sender(int) (Socket, error) {
	sender, err := listenPortable(netip.AddrPortFrom(p.Addr().Addr(), 0), 0)
	if err != nil {
		return nil, err
	}
	_ = sender.conn.SetReadBuffer(1) // Nothing reads it.
	return sender, nil
}

func (p portable) Start(handle func([]Datagram)) { p.reading.Go(func() { p.read(handle) }) }

func (p portable) read(handle func([]Datagram)) {
	b, batch := new(buffer), make([]Datagram, 1)
	control := make([]byte, controlLen)
	var zone string
	var scope uint32
	for {
		n, controlled, _, from, err := p.conn.ReadMsgUDPAddrPort(b[:], control)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue // It concerns one datagram.
		}
		path := Path{Remote: netip.AddrPortFrom(from.Addr().WithZone("").Unmap(), from.Port())}
		if z := from.Addr().Zone(); z != "" {
			if z != zone {
				zone = z
				scope, _ = Scope(z) // The device was there a moment ago.
			}
			path.Scope = scope
		}
		batch[0] = Datagram{Path: path, Data: b[:n], Segment: n, Class: classOf(control[:controlled], &path)}
		handle(batch)
	}
}

func (p portable) Send(l *gather.List, messages []gather.Message, path *Path) (int, error) {
	to := path.Remote
	if path.Scope != 0 {
		to = netip.AddrPortFrom(to.Addr().WithZone(strconv.Itoa(int(path.Scope))), to.Port())
	}
	b := buffers.Get()
	defer buffers.Put(b)
	for sent, m := range messages {
		control, whole := sysio.AppendClass(b[:0:controlLen], classControl(path), m.Class), b[controlLen:controlLen]
		for _, part := range l.Parts[m.First:m.End] {
			whole = append(whole, part...)
		}
		err := p.write(whole, control, to)
		if errors.Is(err, os.ErrDeadlineExceeded) { // On a busy machine, that may be before the write was tried.
			err = p.write(whole, control, to)
		}
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return sent, syscall.EAGAIN
		} else if err != nil {
			return sent, err
		}
	}
	return len(messages), nil
}

func (p portable) write(datagram, control []byte, to netip.AddrPort) error {
	_ = p.conn.SetWriteDeadline(time.Now().Add(maxWait)) // If closed, the write fails too.
	_, _, err := p.conn.WriteMsgUDPAddrPort(datagram, control, to)
	if len(control) > 0 && errors.Is(err, syscall.EINVAL) { // The system takes no class for this kind of address.
		_, err = p.conn.WriteToUDPAddrPort(datagram, to)
	}
	return err
}

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
