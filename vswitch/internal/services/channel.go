package services

import (
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/vswitch/internal/datapath"
	"github.com/rbridge/rbridge/vswitch/internal/drop"
	"github.com/rbridge/rbridge/vswitch/internal/tally"
)

// receiveChannel follows RFC 7178 §3.1 and, for an end station's faulty message, §4.
func (l *Loop) receiveChannel(send datapath.Sender, m *datapath.Message, now time.Time) {
	if m.Kind == datapath.MessageNativeFault {
		// End stations get only the upper half of the rate's burst, so switches still get theirs.
		if l.channelErrors.TokensAt(now) > channelErrorsRate/2 && l.channelErrors.AllowN(now, 1) {
			send.NativeError(m)
		}
		return
	}
	var c trill.ChannelHeader
	fault := trill.FaultEtherType
	if m.Type == ether.TypeChannel {
		fault = c.Decode(m.Data)
	}
	isError := c.Protocol == trill.ChannelError || c.Fault != trill.FaultNone
	switch {
	case fault != trill.FaultNone:
	case isError:
		l.path.Tallies.Inc(tally.ChannelErrors)
		return
	case c.Protocol == trill.ChannelPullDirectory:
		l.directory.Receive(m.Header.Ingress, m.Label, m.Data[trill.ChannelHeaderLen:], now)
		return
	case c.Protocol == trill.ChannelBFD: // Multi-hop, for which no session exists.
	default:
		fault = trill.FaultProtocol
	}
	m.Port.Drop(drop.Channel)
	if fault != trill.FaultNone && !isError && !c.Silent {
		l.sendChannelError(send, m, fault, now)
	}
}

// sendChannelError quotes the start of a faulty message to its sender, within a
// rate (RFC 7178 §3.2).
func (l *Loop) sendChannelError(send datapath.Sender, m *datapath.Message, fault trill.ChannelFault, now time.Time) {
	if allowed := l.channelErrors.AllowN(now, 1); !allowed {
		return
	}
	inner := ether.Packet{Dst: trill.AllEgressRBridges, Src: m.Sender, Label: m.Label, Type: m.Type}
	quote := append(trill.AppendInner(m.Header.Append(nil), &inner), m.Data...)
	h := trill.ChannelHeader{Protocol: trill.ChannelError, Silent: true, MultiHop: true, Fault: fault}
	send.ChannelTo(m.Header.Ingress, datapath.ChannelLabel, h, quote[:min(len(quote), datapath.ChannelQuoteLen)])
}
