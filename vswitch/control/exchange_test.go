package control

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestClientOutwaitsAnOlderSwitchThatIsBusy(t *testing.T) {
	var calls atomic.Int32
	older := http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if calls.Add(1) < 4 {
			respond(w, http.StatusServiceUnavailable, failure{"try again"})
			return
		}
		respond(w, http.StatusOK, []vswitch.PortStatus{{Name: "a"}, {Name: "b"}})
	})}
	path := filepath.Join(shortDir(t), "control")
	l := must.Get(Listen(path))
	go func() { _ = older.Serve(l) }()
	client := NewClient(path)
	if port, err := client.Port(t.Context(), "b"); err != nil || port.Name != "b" {
		t.Errorf("got %+v (%v)", port, err)
	}
	if _, err := client.Port(t.Context(), "c"); !errors.Is(err, vswitch.ErrNoPort) {
		t.Errorf("a port that it lacks gives %v", err)
	}
	must.Succeed(t, older.Close())
	if _, err := client.Status(t.Context()); !errors.Is(err, ErrUnavailable) {
		t.Errorf("when it has gone: %v", err)
	}
}

// deaf is a listener whose clients have always just left when they are answered.
type deaf struct{ net.Listener }

func (d deaf) Accept() (net.Conn, error) {
	conn, err := d.Listener.Accept()
	return deafConn{conn}, err
}

type deafConn struct{ net.Conn }

func (deafConn) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

func TestAPortThatNobodyHeardOfIsTakenAway(t *testing.T) {
	dir := shortDir(t)
	sw := must.Get(vswitch.New(config.Config{Name: "rb", State: config.NoState}, nil))
	defer func() { must.Succeed(t, sw.Close()) }()
	path := filepath.Join(dir, "control")
	server := Serve(deaf{must.Get(Listen(path))}, sw)
	defer func() { must.Succeed(t, server.Close()) }()

	spec := must.Get(config.ParsePort("stream:" + filepath.Join(dir, "vms")))
	if err := NewClient(path).AddPort(context.Background(), spec); !errors.Is(err, ErrUnavailable) {
		t.Errorf("got %v", err)
	}
	must.Eventually(t, "the port to go", func() bool { return len(sw.Ports()) == 0 })

	// A program that sends a request and leaves has not given up.
	conn := must.Get(net.Dial("unix", path))
	body := `{"spec": "` + spec.String() + `"}`
	must.Succeed(t, must.Get(http.NewRequest(http.MethodPost, "http://rbridge/v1/ports", strings.NewReader(body))).Write(conn))
	must.Succeed(t, conn.Close())
	must.Eventually(t, "the port to come", func() bool { return len(sw.Ports()) == 1 })
}

func shortDir(t *testing.T) string {
	dir := must.Get(os.MkdirTemp("", "rb"))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
