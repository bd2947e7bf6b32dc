package sysio

import (
	"bytes"
	"encoding/binary"
	"testing"

	"golang.org/x/sys/unix"
)

func FuzzFindControl(f *testing.F) {
	f.Add(unix.UnixRights(3))
	f.Add([]byte{1, 2, 3})
	f.Fuzz(func(t *testing.T, b []byte) {
		rights, other := Control{unix.SOL_SOCKET, unix.SCM_RIGHTS}, Control{unix.SOL_UDP, unix.UDP_GRO}
		if data := FindControl(b, rights, 4); data != nil && (len(data) < 4 || !bytes.Contains(b, data)) {
			t.Fatalf("found %x in %x", data, b)
		}
		both := AppendControl(AppendControl(nil, other, []byte{9}), rights, b)
		if parsed, err := unix.ParseSocketControlMessage(both); err != nil || len(parsed) != 2 || !bytes.Equal(FindControl(both, rights, 0), b) {
			t.Fatalf("%x doesn't read back: %v", both, err)
		}
	})
}

func TestOverrunsAreCountedOnce(t *testing.T) {
	o := Overruns{seen: 0xfffffffe}
	for _, step := range []struct {
		total uint32
		want  int
	}{{0xffffffff, 1}, {0xffffffff, 0}, {3, 4}, {2, 0}, {4, 1}} {
		control := AppendControl(nil, Control{unix.SOL_SOCKET, unix.SO_RXQ_OVFL}, binary.NativeEndian.AppendUint32(nil, step.total))
		if got := o.Before(control); got != step.want {
			t.Errorf("at a total of %d: got %d, want %d", step.total, got, step.want)
		}
	}
}
