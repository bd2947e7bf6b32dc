package vm

import (
	"bytes"
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// A migrated VM announces itself with its first frame, and a booting one may
// ask for its address.
func TestFirstFrameOfANewVMIsForwarded(t *testing.T) {
	dir := bintest.ShortDir(t)
	stream, dgram := filepath.Join(dir, "stream"), filepath.Join(dir, "dgram")
	var c config.Config
	for _, text := range []string{"stream:" + stream, "dgram:" + dgram} {
		spec, err := config.ParsePort(text)
		must.Succeed(t, err)
		c.Ports = append(c.Ports, spec)
	}
	sw, err := vswitch.New(c, slog.New(slog.DiscardHandler))
	must.Succeed(t, err)
	defer func() { must.Succeed(t, sw.Close()) }()
	witness, err := net.Dial("unix", stream)
	must.Succeed(t, err)
	defer func() { must.Succeed(t, witness.Close()) }()
	must.Eventually(t, "the first VM's port", func() bool { return sw.Ports()[len(sw.Ports())-1].State == vswitch.PortUp })
	must.Succeed(t, witness.SetDeadline(time.Now().Add(must.Patience)))

	for i := range 40 {
		frame := append([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2, 0, 0, 0, 0, byte(i), 0x88, 0xb5}, make([]byte, 46)...)
		var vm net.Conn
		if i%2 == 0 {
			vm, err = net.Dial("unix", stream)
			frame = append([]byte{0, 0, 0, 60}, frame...)
		} else {
			vm, err = net.DialUnix("unixgram", &net.UnixAddr{Name: dgram + strconv.Itoa(i)}, &net.UnixAddr{Name: dgram})
		}
		must.Succeed(t, err)
		_, err = vm.Write(frame)
		must.Succeed(t, err)
		for got := make([]byte, 64); !bytes.HasSuffix(got, frame); { // The switch's hellos come between.
			if _, err = io.ReadFull(witness, got[:4]); err == nil {
				got = append(got[:4], make([]byte, int(got[2])<<8|int(got[3]))...)
				_, err = io.ReadFull(witness, got[4:])
			}
			if err != nil {
				t.Fatalf("VM %d: %v; the ports are %+v", i, err, sw.Ports())
			}
		}
		must.Succeed(t, vm.Close())
	}
}
