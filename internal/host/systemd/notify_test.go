package systemd

import (
	"net"
	"regexp"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestNotify(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("NOTIFY_SOCKET", "")
	if err := Notify(Ready); err != nil {
		t.Errorf("without a manager: %v", err)
	}
	t.Setenv("NOTIFY_SOCKET", "notify")
	if Notify(Ready) == nil {
		t.Error("a missing socket is no error")
	}

	manager, err := net.ListenPacket("unixgram", "notify")
	must.Succeed(t, err)
	defer func() { _ = manager.Close() }()
	for state, want := range map[State]string{Ready: `^READY=1$`, Reloading: `^RELOADING=1\nMONOTONIC_USEC=[1-9]\d*$`} {
		must.Succeed(t, Notify(state))
		message := make([]byte, 100)
		if n, _, err := manager.ReadFrom(message); err != nil || !regexp.MustCompile(want).Match(message[:n]) {
			t.Errorf("the manager hears %q (%v)", message[:n], err)
		}
	}
}
