package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/rbridge/rbridge/internal/text/printable"
	"github.com/rbridge/rbridge/vswitch"
)

const clock = "15:04:05.000"

// Event prints an event on one line.
func Event(w io.Writer, e vswitch.Event) error {
	line := fmt.Sprintf("%s %-14s %s", e.Time.Local().Format(clock), e.Kind, detail(e))
	_, err := fmt.Fprintln(w, printable.String(strings.TrimSpace(line)))
	return err
}

func detail(e vswitch.Event) string {
	switch e.Kind {
	case vswitch.EventNickname:
		return e.Nickname.String()
	case vswitch.EventMACMoved:
		return fmt.Sprintf("%v %v to %v", e.Label, e.To.MAC, e.To.Where)
	case vswitch.EventIPMoved:
		return fmt.Sprintf("%v %v from %s to %s", e.Label, e.IP, e.From, e.To)
	case vswitch.EventDuplicate:
		return fmt.Sprintf("%v %v held by %s and %s", e.Label, e.IP, e.From, e.To)
	case vswitch.EventLoop:
		return e.Port + ": " + e.Cause
	case vswitch.EventLoopEnded:
		return fmt.Sprintf("%s in %v", e.Port, e.Label)
	case vswitch.EventLease, vswitch.EventLeaseEnded, vswitch.EventGuestLimited:
		guest := strings.Join(strings.Fields(unlessZero(e.IP)+" "+unlessZero(e.To.MAC)+" "+e.Name), " ")
		return guest + " on " + e.Port + when(e.Cause != "", ": "+e.Cause)
	case vswitch.EventLost:
		return number(e.Lost) + " events, because this reader fell behind"
	}
	peer := e.Neighbor.String() + unlessZero(e.To.MAC)
	return when(peer != "", peer+" on ") + e.Port + when(e.Cause != "", ": "+e.Cause)
}
