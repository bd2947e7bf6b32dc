package directory

import (
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill/esadi"
	"github.com/rbridge/rbridge/trill/internal/campussim"
)

func mustSend(t *testing.T, out Output, want ...string) {
	t.Helper()
	if !slices.EqualFunc(out.Frames, want, func(f Frame, w string) bool { return slices.Equal(f.Payload, must.Hex(w)) }) {
		t.Errorf("sent %x, want %q", out.Frames, want)
	}
}

// webData is a lifetime of 60 s and the Interface Addresses of web at 0x0002.
const webData = "0258 0011 0002 80 c0 21 02005e100001 c0000201"

// exchanges are worked out from the figures of RFC 8171 §3.1, §3.2 and §3.6.
var exchanges = map[string][]string{
	"ping":      {"01 00 0000 01020304", "02 00 0000 01020304"},
	"IPv4":      {"01 01 0000 01020304 06 01 0001 c0000201", "02 01 0000 01020304 13 01" + webData},
	"MAC":       {"01 01 0000 01020304 08 01 4005 02005e100001 000000", "02 01 0000 01020304 13 01" + webData},
	"not found": {"01 01 0000 01020304 06 01 0001 c0000209", "02 01 8200 01020304 08 01 0258 0001 c0000209"},
	"two records": {
		"01 02 0000 01020304 06 01 0001 c0000209 06 01 0001 c0000201",
		"02 01 8200 01020304 08 01 0258 0001 c0000209", "02 01 0000 01020304 13 02" + webData,
	},
	"version":     {"11 00 0000 01020304", "02 00 0101 01020304"},
	"type":        {"07 00 0000 01020304", "02 00 0102 01020304"},
	"short":       {"01 01 0000 01020304 06 01 0001", "02 00 0200 01020304"},
	"family":      {"01 01 0000 01020304 03 01 0003 aa", "02 01 8001 01020304 05 01 ffff 0003 aa"},
	"frame query": {"01 01 0000 01020304 01 82 aa", "02 01 8002 01020304 03 01 ffff aa"},
	"size":        {"01 01 0000 01020304 03 01 0001 aa", "02 01 8003 01020304 05 01 ffff 0001 aa"},
	"truncated":   {"01 01 0000 01020304 01 01 00", "02 01 8100 01020304 03 01 ffff 00"},
	"update":      {"03 41 0000 01020304 13 00" + webData, "04 40 0000 01020304"},
	"both signs":  {"03 61 0000 01020304 13 00" + webData},
	"unasked":     {"02 01 0000 01020304 13 01" + webData},
	"no header":   {"01 00 0000"},
}

func TestServerOnTheWire(t *testing.T) {
	c, rb := pullCampus(t, web)
	for name, messages := range exchanges {
		t.Run(name, func(t *testing.T) {
			rb[0].in.Receive(3, vlan, must.Hex(messages[0]), c.Now)
			mustSend(t, rb[0].in.Advance(esadi.Pushed{}, c.Now), messages[1:]...)
		})
	}
	rb[0].in.Receive(3, 11, must.Hex(exchanges["IPv4"][0]), c.Now)
	mustSend(t, rb[0].in.Advance(esadi.Pushed{}, c.Now), "02 00 0103 01020304")
}

func TestClientAndUpdatesOnTheWire(t *testing.T) {
	c, rb := pullCampus(t, web)
	client := rb[2].in
	rb[2].ask(byIP(web))

	client.queries.sequence = 0
	client.Lookup(Address{Label: vlan, IP: db.IP}, c.Now)
	mustSend(t, client.Advance(esadi.Pushed{}, c.Now), "01 01 0000 00000001 12 01 0002 20010db8000000000000000000000002")

	c.Run(time.Second)
	for _, step := range []struct {
		record Record
		update string
	}{
		{host(1, "rb1"), "03 41 8200 13 00 0258 0011 0000 80 00 21 000000000000 c0000201"},
		{web, "03 21 0000 13 00" + webData},
	} {
		c.Sent = nil
		rb[0].serve(pull, step.record)
		c.Run(prompt)
		i := slices.IndexFunc(c.Sent, func(f campussim.Frame) bool { return f.Type == ether.TypeChannel })
		if got := slices.Delete(slices.Clone(c.Sent[i].Payload), 4, 8); !slices.Equal(got, must.Hex(step.update)) {
			t.Errorf("without its sequence number the update is %x, want %s", got, step.update)
		}
	}
}

func TestNativeMessages(t *testing.T) {
	c, rb := pullCampus(t, web)
	for allowed, want := range map[ether.Label]string{vlan: "02 00 0000 01020304 8100000a", 11: "02 00 0103 01020304 8100000a"} {
		rb[1].in.ReceiveNative(1, endnodeMAC, ether.Labels(allowed), must.Hex("01 00 0000 01020304 8100000a"), c.Now)
		mustSend(t, rb[1].in.Advance(esadi.Pushed{}, c.Now), want)
	}
	wire := must.Hex("01 00 0000 01020304 893b0011 893b0170")
	if m, err := decode(wire, 0); err != nil || m.label != db.Label || !slices.Equal(m.encode(true), wire) {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestOverflowFlag(t *testing.T) {
	records := hosts(20, 1)
	for i := range records {
		records[i].MAC = web.MAC
	}
	c, rb := pullCampus(t, records...)
	rb[0].in.Receive(3, vlan, must.Hex(exchanges["MAC"][0]), c.Now)
	m, err := decode(rb[0].in.Advance(esadi.Pushed{}, c.Now).Frames[0].Payload, vlan)
	if err != nil || len(m.records) != 15 || slices.ContainsFunc(m.records, func(r record) bool { return !r.overflow }) {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestOneSwitchCannotUseUpTheServer(t *testing.T) {
	c, rb := pullCampus(t, web)
	ping := must.Hex(exchanges["ping"][0])
	for range 2 * answerBurst {
		rb[0].in.Receive(3, vlan, ping, c.Now)
	}
	rb[0].mustCount("drop_rate")
	rb[1].ask(byIP(web))
	rb[1].mustHavePulled(web)
}

// FuzzReceive gives a message to a server, an edge, and a client that awaits it.
func FuzzReceive(f *testing.F) {
	for _, messages := range exchanges {
		for _, m := range messages {
			f.Add(must.Hex(m))
		}
	}
	f.Add(must.Hex("01 01 0000 01020304 8100000a 08 01 4005 02005e100001"))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, rb := pullCampus(t, web, host(1, "rb0"))
		rb[1].attachEndnode()
		rb[2].in.queries.sequence = 0x01020303
		rb[2].in.Lookup(byIP(web), c.Now)
		rb[0].in.Receive(3, vlan, data, c.Now)
		rb[1].in.ReceiveNative(1, endnodeMAC, labels, data, c.Now)
		rb[2].in.Receive(1, vlan, data, c.Now)
		c.Run(time.Second)
		other := host(1, "rb0")
		rb[2].ask(byIP(other))
		// A server is believed, also if its answer puts that station's MAC elsewhere.
		if got := rb[2].pulled[other.IP]; got.Kind != Bound || got.MAC != other.MAC {
			t.Errorf("the next look-up gives %+v", got)
		}
	})
}
