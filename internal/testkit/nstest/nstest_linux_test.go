package nstest_test

import (
	"net"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/need"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

func TestCommandsAndFuncsRunInside(t *testing.T) {
	need.Tools(t, "ping")
	a, b := nstest.New(t), nstest.New(t)
	a.Veth("nstest0", a, "nstest1", 1400)
	a.Move("nstest1", b)
	a.Up("nstest0", "10.0.0.1/24")
	b.Up("nstest1", "10.0.0.2/24")

	if out := b.Run("cat", "/proc/net/dev"); !strings.Contains(out, "nstest1") || strings.Contains(out, "nstest0") {
		t.Fatalf("a command in b sees these devices:\n%s", out)
	}
	a.Run("ping", "-c1", "-W5", "10.0.0.2")
	b.Do(func() {
		if link, err := net.InterfaceByName("nstest1"); err != nil || link.MTU != 1400 {
			t.Errorf("inside: got %v, %v; want a device with MTU 1400", link, err)
		}
	})
	if _, err := net.InterfaceByName("nstest1"); err == nil {
		t.Error("the device is visible outside")
	}
}
