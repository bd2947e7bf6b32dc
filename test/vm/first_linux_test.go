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
		must(t, err)
		c.Ports = append(c.Ports, spec)
	}
	sw, err := vswitch.New(c, slog.New(slog.DiscardHandler))
	must(t, err)
	defer func() { must(t, sw.Close()) }()
	witness, err := net.Dial("unix", stream)
	must(t, err)
	defer func() { must(t, witness.Close()) }()
	bintest.Eventually(t, "the first VM's port", func() bool { return sw.Ports()[len(sw.Ports())-1].State == vswitch.PortUp })
	must(t, witness.SetDeadline(time.Now().Add(bintest.Patience)))

	for i := range 40 {
		frame := append([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2, 0, 0, 0, 0, byte(i), 0x88, 0xb5}, make([]byte, 46)...)
		var vm net.Conn
		if i%2 == 0 {
			vm, err = net.Dial("unix", stream)
			frame = append([]byte{0, 0, 0, 60}, frame...)
		} else {
			vm, err = net.DialUnix("unixgram", &net.UnixAddr{Name: dgram + strconv.Itoa(i)}, &net.UnixAddr{Name: dgram})
		}
		must(t, err)
		_, err = vm.Write(frame)
		must(t, err)
		for got := make([]byte, 64); !bytes.HasSuffix(got, frame); { // The switch's hellos come between.
			if _, err = io.ReadFull(witness, got[:4]); err == nil {
				got = append(got[:4], make([]byte, int(got[2])<<8|int(got[3]))...)
				_, err = io.ReadFull(witness, got[4:])
			}
			if err != nil {
				t.Fatalf("VM %d: %v; the ports are %+v", i, err, sw.Ports())
			}
		}
		must(t, vm.Close())
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
