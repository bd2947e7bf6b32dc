package egress_test

import (
	"reflect"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/ports"
	"github.com/rbridge/rbridge/ports/internal/egress"
	"github.com/rbridge/rbridge/ports/internal/gather"
	"github.com/rbridge/rbridge/ports/internal/porttest"
	"github.com/rbridge/rbridge/ports/offload"
)

type device struct {
	messages [][]byte
	drops    []ports.Drop
}

func (d *device) Send(l *gather.List) {
	for _, m := range l.Messages {
		d.messages = append(d.messages, slices.Concat(l.Parts[m.First:m.End]...))
	}
}

func (d *device) Dropped(why ports.Drop, _ int) { d.drops = append(d.drops, why) }

func TestWrite(t *testing.T) {
	type frames = []ports.Frame
	inTRILL := func(in ...ports.Frame) (out frames) {
		for _, f := range in {
			out = append(out, porttest.InTRILL(9, f))
		}
		return out
	}
	tcp := porttest.Packet{Payload: porttest.Pattern(60000)}
	udp := porttest.Packet{UDP: true, Payload: porttest.Pattern(3000)}
	tagged := porttest.Packet{Tags: 1, Payload: porttest.Pattern(1460)}
	broken := tcp.Large(1460)
	broken.Offload.ChecksumStart++
	fast := egress.Link{MTU: 1500, Header: true, Offload: true}
	unsure := egress.Link{MTU: 1500, Header: true, Offload: true, Unsure: true}

	for name, c := range map[string]struct {
		link     egress.Link
		in, want frames
		drops    []ports.Drop
	}{
		"large TCP stays whole": {link: fast, in: frames{tcp.Large(1460)}, want: frames{tcp.Large(1460)}},
		"segments are joined, in order": {link: fast,
			in:   slices.Concat(frames{porttest.Plain(50)}, tcp.Segments(1460), frames{porttest.Plain(60)}),
			want: frames{porttest.Plain(50), tcp.Large(1460), porttest.Plain(60)}},
		"no header, no offloads":    {link: egress.Link{MTU: 1500}, in: frames{tcp.Large(100)}, want: tcp.Segments(100)},
		"a header without offloads": {link: egress.Link{MTU: 1500, Header: true}, in: frames{tcp.Large(1460)}, want: tcp.Segments(1460)},
		"UDP is cut":                {link: fast, in: frames{udp.Large(1000)}, want: udp.Segments(1000)},
		"jumbo TCP is cut to fit":   {link: fast, in: frames{tcp.Large(8960)}, want: tcp.Segments(1460)},
		"TRILL is cut to fit":       {link: fast, in: inTRILL(tcp.Large(1460)), want: inTRILL(tcp.Segments(1440)...)},
		"TRILL is not joined":       {link: fast, in: inTRILL(tcp.Segments(1000)...), want: inTRILL(tcp.Segments(1000)...)},
		"a tag is free":             {link: fast, in: frames{tagged.Partial()}, want: frames{tagged.Partial()}},
		"an unsure MTU drops nothing": {link: unsure,
			in:   append(inTRILL(porttest.Plain(2000)), tcp.Large(8960)),
			want: append(inTRILL(porttest.Plain(2000)), tcp.Large(8960))},
		"drops": {link: fast, in: frames{porttest.Plain(1501), broken, {Body: []byte{1}}, porttest.Plain(1500)},
			want: frames{porttest.Plain(1500)}, drops: []ports.Drop{ports.DropTooBig, ports.DropBadOffload, ports.DropBadFraming}},
	} {
		t.Run(name, func(t *testing.T) {
			var got device
			egress.Write(&got, c.link, c.in)
			want := device{drops: c.drops}
			for _, f := range c.want {
				var header []byte
				if c.link.Header {
					header, _ = offload.AppendHeader(nil, &f)
				}
				want.messages = append(want.messages, append(header, porttest.Bytes(f)...))
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("got %d messages and drops %v; want %d and %v, or other bytes", len(got.messages), got.drops, len(want.messages), want.drops)
			}
		})
	}
}
