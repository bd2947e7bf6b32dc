package campustest

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

var allEdgeRBridges = ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x46}

// channelAnswers sends a native channel message, and returns those that come back.
func channelAnswers(s *campus.Segment, h ether.Header, message []byte) []ether.Frame {
	h.Src, h.Type = stationMAC(1), ether.TypeChannel
	s.Take()
	s.Send(append(h.Append(nil), message...))
	return slices.DeleteFunc(s.Take(), func(f ether.Frame) bool { return f.Dst() != h.Src })
}

// checkChannelErrors tries each fault of RFC 7178 §3.1 on a port of a switch.
func checkChannelErrors(t *testing.T, c *campus.Campus, sw string, s *campus.Segment, group ether.MAC, vlan ether.VLAN) {
	t.Helper()
	port := portMAC(c.Switch(sw), s.Port)
	for name, message := range map[string]struct{ sent, answer string }{
		"too short":                {"0ff8 20", "0001 e001"},
		"another version":          {"1005 2000", "0001 e003"},
		"without NA":               {"0005 0000", "0001 e004"},
		"an unknown protocol":      {"0ff8 2000", "0001 e005"},
		"a reserved protocol":      {"0000 2000", "0001 e005"},
		"silent":                   {"0ff8 a000", ""},
		"an error":                 {"0001 2005", ""},
		"an error without NA":      {"0001 0005", ""},
		"an error that is cut off": {"0001", ""},
		"ERR in another protocol":  {"0ff8 2003", ""},
	} {
		sent := must.Hex(message.sent)
		if len(sent) == 4 {
			sent = append(sent, bytes.Repeat([]byte{0xab}, 400)...)
		}
		var want []ether.Frame
		if message.answer != "" {
			h := ether.Header{Dst: stationMAC(1), Src: port, VLAN: vlan, Type: ether.TypeChannel}
			want = append(want, slices.Concat(h.Append(nil), must.Hex(message.answer+"8946"), sent[:min(len(sent), 254)]))
		}
		for _, dst := range []ether.MAC{port, group} {
			if got := channelAnswers(s, ether.Header{Dst: dst, VLAN: vlan}, sent); !slices.EqualFunc(got, want, slices.Equal) {
				t.Errorf("%s, to %v: got %x; want %x", name, dst, got, want)
			}
			c.Wait(time.Second)
		}
	}
	if got := channelAnswers(s, ether.Header{Dst: stationMAC(2)}, must.Hex("0ff8 2000")); len(got) != 0 {
		t.Errorf("a message for another station was answered: %x", got)
	}
}

func TestFaultyNativeChannelMessagesGetErrors(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		uplink := smartLine(c, "smart=on,trunk=10")
		c.Settle()
		checkChannelErrors(t, c, "rb1", uplink, allEdgeRBridges, 0)
		checkChannelErrors(t, c, "rb1", uplink, allEdgeRBridges, 10)
		checkChannelErrors(t, c, "e1", uplink, ether.MAC{0x01, 0x80, 0xc2, 0, 0, 0x45}, 0)
		plain := c.Access("rb2", "")
		checkChannelErrors(t, c, "rb2", plain, allEdgeRBridges, 0)
		wantCount(t, c, "channel_errors_received", 4*2*2)

		// Between plain stations such a message is a frame like any other.
		from, to := plain.Host(), c.Host("rb3", "")
		c.Settle()
		frame := from.Data(to.MAC)
		copy(frame[12:], must.Hex("8946 0ff8 2000"))
		plain.Send(frame)
		wantCopies(t, to, frame, 1)
	})
}

func TestNativeChannelErrorsKeepToARate(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		uplink := smartLine(c, "smart=only")
		c.Settle()
		answers := 0
		for range 1000 {
			answers += len(channelAnswers(uplink, ether.Header{Dst: allEdgeRBridges}, must.Hex("0ff8 2000")))
			c.Wait(time.Millisecond)
		}
		if answers < 10 || answers > 16 {
			t.Errorf("%d errors in a second", answers)
		}
		if n := c.Switch("rb1").Counters()["drop_channel"]; n != 1000 {
			t.Errorf("%d drops", n)
		}
	})
}
