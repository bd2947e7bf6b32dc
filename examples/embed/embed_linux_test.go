package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// asExample makes the test binary run the example instead.
const asExample = "RBRIDGE_TEST_RUN_EXAMPLE"

func TestMain(m *testing.M) {
	if os.Getenv(asExample) == "" {
		os.Exit(m.Run())
	}
	const nobody = 65534
	if err := syscall.Setuid(nobody); err != nil {
		panic(err)
	}
	main()
}

func TestServesALinuxGuestOnAnotherSwitch(t *testing.T) {
	t.Run("as a switch", func(t *testing.T) { serveGuest(t, "", "") })
	t.Run("as an endnode", func(t *testing.T) { serveGuest(t, ",uplink=on", ",smart=on") })
}

// serveGuest takes more keys for each end of the tunnel.
func serveGuest(t *testing.T, ours, theirs string) {
	here, there := nstest.New(t), nstest.New(t)
	underlay := bintest.Connect(t, here, there, 1500)
	guest := bintest.Start(t, there, "rb1", underlay.A.Spec()+theirs).Guest("vm0", "10.0.0.1/24", "fd00::1/64")

	self, err := os.Executable()
	must.Succeed(t, err)
	cmd := here.Command(self, "--port", underlay.B.Spec()+ours, "--ip", "10.0.0.80/24", "--ip", "fd00::80/64")
	cmd.Env = append(os.Environ(), asExample+"=1")
	example := bintest.Background(t, "embed", cmd)
	example.WaitLog("serving")

	for server, client := range map[string]string{"10.0.0.80": "10.0.0.1:", "fd00::80": "[fd00::1]:"} {
		guest.Reach(server)
		var conn net.Conn
		guest.Do(func() { conn, err = net.DialTimeout("tcp", net.JoinHostPort(server, "80"), must.Patience) })
		must.Succeed(t, err)
		if body := get(t, conn); !strings.HasPrefix(body, "Hello, "+client) {
			t.Errorf("%s answered %q", server, body)
		}
	}
	example.Stop()
}

// get makes a request so large that Linux leaves the cutting of it to offloads.
func get(t *testing.T, conn net.Conn) string {
	t.Helper()
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(must.Patience))
	fmt.Fprintf(conn, "GET / HTTP/1.0\r\nPadding: %s\r\n\r\n", strings.Repeat("x", 500_000))
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must.Succeed(t, err)
	body, err := io.ReadAll(response.Body)
	must.Succeed(t, err)
	return string(body)
}
