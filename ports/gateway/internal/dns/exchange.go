package dns

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/net/dns/dnsmessage"
)

// resendAfter is how long a datagram's answer may take before it counts as lost.
const resendAfter = 1500 * time.Millisecond

// ask puts a query to one resolver, with a socket and an ID of its own (RFC 5452 §9.2).
// It returns nil if there is no answer before ctx ends.
func (s *Server) ask(ctx context.Context, c *settings, q *query, resolver netip.AddrPort) ([]byte, dnsmessage.RCode) {
	network, exchange := "udp", s.exchangeUDP
	if q.overTCP {
		network, exchange = "tcp", s.exchangeTCP
	}
	conn, err := c.Dial(ctx, network, resolver.String())
	if err != nil {
		return nil, 0
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	framed := append(binary.BigEndian.AppendUint16(nil, uint16(len(q.message))), q.message...)
	_, _ = rand.Read(framed[2:4]) // It never fails.
	return exchange(conn, q, framed, binary.BigEndian.Uint16(framed[2:]))
}

func (s *Server) exchangeUDP(conn net.Conn, q *query, framed []byte, id uint16) ([]byte, dnsmessage.RCode) {
	buf := make([]byte, q.room+1) // One more shows an answer to be too long.
	for {
		if _, err := conn.Write(framed[2:]); err != nil || conn.SetReadDeadline(time.Now().Add(resendAfter)) != nil {
			return nil, 0
		}
		n, err := conn.Read(buf)
		for ; err == nil; n, err = conn.Read(buf) {
			if h, ok := q.answeredBy(buf[:n], id); ok {
				return buf[:n], h.RCode
			}
			s.counters.Inc(dropStray)
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, 0
		}
	}
}

func (s *Server) exchangeTCP(conn net.Conn, q *query, framed []byte, id uint16) ([]byte, dnsmessage.RCode) {
	var length [2]byte
	if _, err := conn.Write(framed); err != nil {
		return nil, 0
	}
	if _, err := io.ReadFull(conn, length[:]); err != nil {
		return nil, 0
	}
	message := make([]byte, binary.BigEndian.Uint16(length[:]))
	if _, err := io.ReadFull(conn, message); err != nil {
		return nil, 0
	}
	h, ok := q.answeredBy(message, id)
	if !ok {
		s.counters.Inc(dropStray)
		return nil, 0
	}
	return message, h.RCode
}
