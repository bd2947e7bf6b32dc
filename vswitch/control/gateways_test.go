package control

import (
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestListOfForwardsChangesAllOrNone(t *testing.T) {
	t.Parallel()
	path := filepath.Join(shortDir(t), "control")
	sw := must.Get(vswitch.New(config.Config{Ports: []config.Port{must.Get(config.ParsePort("gateway:192.0.2.1/24,dns=off,nat=off"))}}, nil))
	server, client, ctx := Serve(must.Get(net.Listen("unix", path)), sw), NewClient(path), t.Context()
	t.Cleanup(func() { _, _ = server.Close(), sw.Close() })
	want := func(n int) {
		t.Helper()
		if all := sw.Gateways().Forwards(); len(all) != n {
			t.Fatalf("the forwards are %v, want %d", all, n)
		}
	}
	tcp, udp := must.Get(config.ParseForward("0:web:80")), must.Get(config.ParseForward("0:web:53/udp"))

	added := must.Get(client.AddForwards(ctx, "", "me", []gateway.Forward{tcp, udp}))
	want(2)
	_, err := client.AddForwards(ctx, "", "me", []gateway.Forward{tcp, added[1]})
	must.Fail(t, err, "has that port of the host")
	must.Fail(t, client.RemoveForwards(ctx, "", append(slices.Clone(added), tcp)), "no such forward")
	must.Get(client.AddForwards(ctx, "", "me", nil))
	_, err = client.sendForwards(ctx, forwardMessage{Forward: "0:web:80", Forwards: []string{"0:web:81"}})
	must.Fail(t, err, "keep one")
	_, err = client.AddForwards(ctx, "", "two\nlines", []gateway.Forward{tcp})
	must.Fail(t, err, "can't be a name")
	must.Contain(t, sw.Gateways().Forwards()[0].AddedFor, "me")
	want(2)
	must.Succeed(t, client.RemoveForwards(ctx, "", added))
	want(0)
}

func TestForwardsCountAsAddedOnlyOnceTheAnswerHasEnded(t *testing.T) {
	t.Parallel()
	path := filepath.Join(shortDir(t), "control")
	socket := must.Get(net.Listen("unix", path))
	defer func() { _ = socket.Close() }()
	go func() {
		_ = http.Serve(socket, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			respond(w, http.StatusOK, listMessage("", nil))
			_ = http.NewResponseController(w).Flush()
			panic(http.ErrAbortHandler)
		}))
	}()
	_, err := NewClient(path).AddForwards(t.Context(), "", "", nil)
	must.Fail(t, err, "EOF")
}
