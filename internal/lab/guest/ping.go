package guest

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// ErrNoAnswer is the error of a ping that ran out of time.
var ErrNoAnswer = errors.New("no answer")

// pingInterval is the time between the requests of one ping.
const pingInterval = 200 * time.Millisecond

// Ping sends echo requests from g until one is answered or ctx ends. It returns
// the round trip of that one, which includes resolving the address.
func Ping(ctx context.Context, g Guest, to netip.Addr) (time.Duration, error) {
	conn, err := g.dialICMP(ctx, to)
	if err != nil {
		return 0, err
	}
	defer func() { _ = conn.Close() }()
	var request, reply icmp.Type = ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply
	if to.Is6() {
		request, reply = ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply
	}
	token, in := rand.Text(), make([]byte, 256) // The token tells this ping's replies from others'.
	var sent []time.Time
	for ctx.Err() == nil {
		out, err := (&icmp.Message{Type: request, Body: &icmp.Echo{Seq: len(sent), Data: []byte(token)}}).Marshal(nil)
		if err != nil {
			return 0, err
		}
		now := time.Now()
		sent = append(sent, now)
		if err := conn.SetDeadline(now.Add(pingInterval)); err != nil {
			return 0, err
		}
		_, _ = conn.Write(out) // It fails while the address doesn't resolve, which is no answer either.
		for time.Since(now) < pingInterval {
			n, err := conn.Read(in)
			if err != nil {
				time.Sleep(pingInterval - time.Since(now))
				break
			}
			m, err := icmp.ParseMessage(reply.Protocol(), in[:n])
			if err != nil || m.Type != reply {
				continue
			}
			if echo, ok := m.Body.(*icmp.Echo); ok && string(echo.Data) == token && echo.Seq < len(sent) {
				return time.Since(sent[echo.Seq]), nil
			}
		}
	}
	return 0, ErrNoAnswer
}
