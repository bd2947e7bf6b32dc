package control

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestStaleSocketIsReplacedAndALiveOneIsNot(t *testing.T) {
	t.Chdir(t.TempDir()) // Its whole path may be too long for a socket.
	path := filepath.Join("new", "control")
	first, err := Listen(path)
	must.Succeed(t, err)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v (%v)", info, err)
	}
	_, err = Listen(path)
	must.Fail(t, err, "another switch")
	conn, err := net.Dial("unix", path)
	must.Succeed(t, err)
	must.Succeed(t, conn.Close())

	first.(*net.UnixListener).SetUnlinkOnClose(false)
	must.Succeed(t, first.Close())
	_, err = NewClient(path).Status(t.Context())
	must.Fail(t, err, "no switch answers")
	second, err := Listen(path)
	must.Succeed(t, err)
	must.Succeed(t, second.Close())
	if _, err := os.Lstat(path); err == nil {
		t.Error("closing leaves the socket")
	}
}

func TestPathsThatCannotBeSockets(t *testing.T) {
	t.Chdir(t.TempDir())
	must.WriteFile(t, "file", "")
	for path, want := range map[string]string{
		"file": "not a socket", "file/control": "not a directory", "@control": "abstract", strings.Repeat("x", 200): "shorter",
	} {
		_, err := Listen(path)
		must.Fail(t, err, want)
	}
}
