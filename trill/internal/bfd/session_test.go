package bfd

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/trill"
	"github.com/rbridge/rbridge/trill/internal/auth"
)

const interval = 100 * time.Millisecond

var (
	now        = time.Unix(1e9, 0)
	keys       = auth.Keys{auth.NewKey(0x0102, []byte("short"))}
	west, east = End{trill.SystemID{2, 0, 0, 0, 0, 1}, 3}, End{trill.SystemID{2, 0, 0, 0, 0, 2}, 4}
)

// pair returns two ends with the discriminators 10 and 11.
func pair(keys auth.Keys) (a, b *Session) {
	a, b = NewSession(interval, 5<<32|10), NewSession(interval, 11)
	a.SetKeys(keys, west, east)
	b.SetKeys(keys, east, west)
	return a, b
}

// exchange passes packets until neither end has an urgent one.
func exchange(t testing.TB, a, b *Session) {
	t.Helper()
	for ; a.Urgent() || b.Urgent(); a, b = b, a {
		must.Succeed(t, b.Receive(a.Packet(), now))
	}
}

func TestHandshakeMatchesTheFigure(t *testing.T) {
	a, b := pair(nil)
	for i, wire := range []string{ // RFC 5880 §4.1.
		"20 40 03 18 0000000a 00000000 000f4240 000186a0 00000000 # Down, sending slowly",
		"20 80 03 18 0000000b 0000000a 000f4240 000186a0 00000000 # Init",
		"20 e0 03 18 0000000a 0000000b 000186a0 000186a0 00000000 # Up, and Poll for the new rate",
		"20 d0 03 18 0000000b 0000000a 000186a0 000186a0 00000000 # Up, Final",
		"20 c0 03 18 0000000a 0000000b 000186a0 000186a0 00000000",
	} {
		want := must.Hex(wire)
		if got := a.Packet(); !bytes.Equal(got, want) {
			t.Fatalf("packet %d\n got %x\nwant %x", i, got, want)
		}
		must.Succeed(t, b.Receive(want, now))
		a, b = b, a
	}
	if a.State() != Up || b.State() != Up || a.DetectionTime() != 3*interval {
		t.Errorf("%v and %v, detection in %v", a.State(), b.State(), a.DetectionTime())
	}
}

// The hash follows RFC 7175 §6 and RFC 5880 §6.7.4, and was computed with Python.
func TestAuthenticationMatchesTheStandard(t *testing.T) {
	a, b := pair(keys)
	want := must.Hex(`20 44 03 34 0000000a 00000000 000f4240 000186a0 00000000
		05 1c 02 00 00000006 7f33253f27eb1f1b35d0e9cf264e5923d5f08f5e`)
	if got := a.Packet(); !bytes.Equal(got, want) {
		t.Errorf("\n got %x\nwant %x", got, want)
	}
	if err := b.Receive(want, now); err != nil {
		t.Error(err)
	}
}

func TestStatesFollowTheDiagram(t *testing.T) {
	// RFC 5880 §6.2, by the state received: AdminDown, Down, Init, Up.
	for from, row := range map[State][4]State{
		Down: {Down, Init, Up, Down},
		Init: {Down, Init, Up, Up},
		Up:   {Down, Down, Up, Up},
	} {
		for heard, want := range row {
			s, _ := pair(nil)
			s.state = from
			err := s.Receive(packet{state: State(heard), multiplier: 3, mine: 11, yours: 10}.encode(), now)
			if err != nil || s.State() != want {
				t.Errorf("%v heard %v: got %v (%v), want %v", from, State(heard), s.State(), err, want)
			}
		}
	}
}

func TestTheSlowerEndSetsThePace(t *testing.T) {
	a, b := NewSession(interval, 1), NewSession(5*interval, 2)
	exchange(t, a, b)
	if tx, _ := a.TxInterval(); tx != 5*interval || a.DetectionTime() != 15*interval {
		t.Errorf("sends each %v, detects in %v", tx, a.DetectionTime())
	}
}

func TestBadPacketsAreDiscarded(t *testing.T) {
	set := func(at int, value byte) func([]byte) []byte {
		return func(b []byte) []byte { b[at] = value; return b }
	}
	for name, test := range map[string]struct {
		spoil func([]byte) []byte
		want  error
	}{
		"padded":              {func(b []byte) []byte { return append(b, 0, 0) }, nil},
		"cut":                 {func(b []byte) []byte { return b[:30] }, ErrMalformed},
		"version":             {set(0, 0), ErrMalformed},
		"multipoint":          {set(1, 0xc5), ErrMalformed},
		"no multiplier":       {set(2, 0), ErrMalformed},
		"short length":        {set(3, 23), ErrMalformed},
		"no discriminator":    {set(7, 0), ErrMalformed},
		"up without a peer's": {set(11, 0), ErrMalformed},
		"another session":     {set(11, 99), ErrOtherSession},
		"unsigned":            {set(1, 0xc0), ErrAuthentication},
		"another state":       {set(1, 0x44), ErrAuthentication},
		"another key ID":      {set(26, 9), ErrAuthentication},
	} {
		a, b := pair(keys)
		exchange(t, a, b)
		if err := b.Receive(test.spoil(a.Packet()), now); !errors.Is(err, test.want) || b.State() != Up {
			t.Errorf("%s: got %v in state %v, want %v", name, err, b.State(), test.want)
		}
	}
}

func TestAPacketCountsOnce(t *testing.T) {
	a, b := pair(keys)
	exchange(t, a, b)
	early, late := a.Packet(), a.Packet()
	got := []error{b.Receive(late, now), b.Receive(late, now), b.Receive(early, now)}
	if !slices.Equal(got, []error{nil, ErrReplay, ErrReplay}) {
		t.Errorf("got %v", got)
	}
}

func FuzzReceive(f *testing.F) {
	for _, keys := range []auth.Keys{nil, keys} {
		a, b := pair(keys)
		exchange(f, a, b)
		f.Add(a.Packet(), keys != nil)
	}
	f.Fuzz(func(t *testing.T, data []byte, keyed bool) {
		a, b := pair(nil)
		if keyed {
			a, b = pair(keys)
		}
		exchange(t, a, b)
		remote, received := b.remote, b.received
		if err := b.Receive(data, now); err != nil && (b.State() != Up || b.Urgent() || b.remote != remote || b.received != received) {
			t.Fatalf("the session changed, despite %v", err)
		}
		if _, _, err := decode(b.Packet()); err != nil {
			t.Fatalf("the next packet: %v", err)
		}
	})
}
