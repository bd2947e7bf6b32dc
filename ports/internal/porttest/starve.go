package porttest

import (
	"slices"
	"sync/atomic"
	"testing"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports"
)

// MustNotStarve starts two ports that are joined by a link. It stalls the
// receiver's data path, and sends more copies of data than a socket holds.
// Control frames must still pass, and the loss be counted.
func MustNotStarve(t *testing.T, from, to ports.Port, data ports.Frame) {
	t.Helper()
	const flood = 16 << 20
	sender, control := Record(t, from), new(Recorder)
	stuck, release := make(chan bool, 1), make(chan bool)
	receiver := (&Recorder{Forward: func(frames []ports.Frame) {
		if ether.Frame(frames[0].Body).Type() != TypeTest {
			control.Receive(frames)
			return
		}
		select {
		case stuck <- true:
		default:
		}
		<-release
	}}).Start(t, to)
	must.Eventually(t, "both links", func() bool { return sender.IsUp() && receiver.IsUp() })
	func() {
		defer close(release)
		from.Write([]ports.Frame{Plain(50)})
		must.Eventually(t, "the reader to stick", func() bool { return len(stuck) > 0 })
		from.Write(slices.Repeat([]ports.Frame{data}, flood/data.Len()))
		from.Write([]ports.Frame{Hello(1), Channel(1)})
		control.Expect(t, Hello(1), Channel(1))
	}()
	must.Eventually(t, "the loss to be counted", func() bool {
		from.Write([]ports.Frame{Plain(50)})
		return receiver.Drops(ports.DropOverrun) > 0
	})
}

// MustOvertake starts two ports that are joined by a link that sends slowly. It
// fills the sender's socket with data. Control frames must pass most of that.
func MustOvertake(t *testing.T, from, to ports.Port) {
	t.Helper()
	sender, control := Record(t, from), new(Recorder)
	var arrived, ahead atomic.Int64 // Frames of data: all, and those before a control frame.
	receiver := (&Recorder{Forward: func(frames []ports.Frame) {
		if ether.Frame(frames[0].Body).Type() == TypeTest {
			arrived.Add(int64(len(frames)))
			return
		}
		ahead.Store(arrived.Load())
		control.Receive(frames)
	}}).Start(t, to)
	must.Eventually(t, "both links", func() bool { return sender.IsUp() && receiver.IsUp() })
	data := slices.Repeat([]ports.Frame{Plain(1000)}, 1000)
	written := 0
	must.Eventually(t, "a full queue", func() bool {
		from.Write(data)
		written += len(data)
		return sender.Drops(ports.DropQueueFull) > 0
	})
	queued := int64(written - sender.Drops(ports.DropQueueFull))
	from.Write(append(data, Hello(1), Channel(1)))
	control.Expect(t, Hello(1), Channel(1))
	if n := ahead.Load(); n > queued/2 {
		t.Errorf("control frames waited for %d of the %d frames in the queue", n, queued)
	}
}
