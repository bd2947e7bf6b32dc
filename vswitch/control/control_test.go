package control

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/campus"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// pipes is a listener whose connections keep virtual time.
type pipes struct {
	conns  chan net.Conn
	closed chan struct{}
}

func (p pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.conns:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p pipes) Close() error   { close(p.closed); return nil }
func (p pipes) Addr() net.Addr { return &net.UnixAddr{} }

func (p pipes) dial() net.Conn {
	near, far := net.Pipe()
	p.conns <- far
	return near
}

// connect starts a server, and returns a client of it.
func connect(t *testing.T, serve func(net.Listener, *vswitch.Switch) *Server, sw *vswitch.Switch) (*Client, pipes) {
	p := pipes{make(chan net.Conn), make(chan struct{})}
	server := serve(p, sw)
	t.Cleanup(func() {
		must.Succeed(t, server.Close())
		time.Sleep(time.Second) // net/http lingers over a request that it has not read.
	})
	client := NewClient("pipes")
	client.http.Transport.(*http.Transport).DialContext = func(context.Context, string, string) (net.Conn, error) { return p.dial(), nil }
	return client, p
}

// ask makes any request, and returns the response's status and body.
func (c *Client) ask(t *testing.T, method, path, body string) (int, string) {
	t.Helper()
	request, err := http.NewRequest(method, "http://rbridge"+path, strings.NewReader(body))
	must.Succeed(t, err)
	response, err := c.http.Do(request)
	must.Succeed(t, err)
	text, err := io.ReadAll(response.Body)
	must.Succeed(t, errors.Join(err, response.Body.Close()))
	return response.StatusCode, string(text)
}

func TestClientSeesWhatTheSwitchHas(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		c.Line(2)
		a, b := c.Host("rb1", ""), c.Host("rb2", "")
		c.Settle()
		a.MustResolve(b)
		sw := c.Switch("rb1")
		client, _ := connect(t, Serve, sw)

		macs, err := client.MACs(t.Context())
		if err != nil || len(macs) != 2 || !slices.Equal(macs, sw.MACs()) {
			t.Errorf("the client has %v (%v), and the switch %v", macs, err, sw.MACs())
		}
		trace, err := client.Trace(t.Context(), vswitch.Address{MAC: a.MAC}, vswitch.Address{IP: b.IP6}, 0)
		if err != nil || trace.Destination.MAC != b.MAC || len(trace.Paths) != 1 || trace.Paths[0][1].Switch != "rb2" {
			t.Errorf("the trace is %+v (%v)", trace, err)
		}
		c.Access("rb1", "name=a/../b?%#")
		must.Succeed(t, client.RemovePort(t.Context(), "a/../b?%#"))
		if err := client.RemovePort(t.Context(), "a/../b?%#"); !errors.Is(err, vswitch.ErrNoPort) {
			t.Errorf("removing it again gives %v", err)
		}
	})
}

func TestBadRequestsAreExplained(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		client, _ := connect(t, Serve, c.Start("rb"))
		for _, r := range []struct {
			method, path, body string
			status             int
			want               string
		}{
			{"POST", "/v1/ports", `{"spec":`, 400, "bad request body"},
			{"POST", "/v1/ports", `{"sepc":"tap:a"}`, 400, "sepc"},
			{"POST", "/v1/ports", `{"spec":"tap:a,vlan=5000"}`, 400, "4094"},
			{"POST", "/v1/ports", `{"spec":"` + strings.Repeat("a", maxRequestSize) + `"}`, 413, "limit of 65536 bytes"},
			{"DELETE", "/v1/ports/absent", "", 404, "no such port"},
			{"GET", "/v1/capture?port=absent", "", 404, "no such port"},
			{"GET", "/v1/prots", "", 404, "no route GET /v1/prots"},
			{"PUT", "/v1/status", "", 405, "use GET, HEAD"},
			{"GET", "/v1/trace?src=10.0.0.1", "", 400, "neither"},
		} {
			status, text := client.ask(t, r.method, r.path, r.body)
			if status != r.status || !strings.HasPrefix(text, `{"error":`) || !strings.Contains(text, r.want) {
				t.Errorf("%s %s gives %d %s", r.method, r.path, status, text)
			}
		}
	})
}

func TestStreamsPastTheLimitAreRefusedAndKeepNobodyOut(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		client, _ := connect(t, Serve, c.Start("rb", func(cfg *config.Config) { cfg.Limits.ControlRequests = 2 }))
		ctx, leave := context.WithCancel(t.Context())
		watch := func() error { return client.Events(ctx, func(vswitch.Event) error { return nil }) }
		for range 2 {
			go func() { _ = watch() }()
		}
		synctest.Wait()
		start := time.Now()
		must.Fail(t, watch(), "limits.control-requests")
		if r := must.Get(client.Resources(t.Context())); r.Streams != 2 || r.StreamLimit != 2 || r.Descriptors == 0 || r.Descriptors >= r.DescriptorLimit {
			t.Errorf("resources: %+v", r)
		}
		if waited := time.Since(start); waited > 0 {
			t.Errorf("that took %v", waited)
		}
		leave()
		synctest.Wait()
		if r := must.Get(client.Resources(t.Context())); r.Streams != 0 {
			t.Errorf("%d streams are left", r.Streams)
		}
	})
}

func TestStuckClientsMakeWayForOneThatAsks(t *testing.T) {
	for name, c := range map[string]struct {
		request string
		clients int
	}{
		"silent":      {"", 100},
		"half a body": {"POST /v1/ports HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{", 100},
		"not reading": {"GET /v1/counters HTTP/1.1\r\nHost: x\r\n\r\n", 2},
	} {
		t.Run(name, func(t *testing.T) {
			campus.Run(t, func(t *testing.T, site *campus.Campus) {
				client, listener := connect(t, Serve, site.Start("rb", func(cfg *config.Config) { cfg.Limits.ControlRequests = 1 }))
				start := time.Now()
				for range c.clients {
					_, err := io.WriteString(listener.dial(), c.request)
					must.Succeed(t, err)
				}
				_, err := client.Status(t.Context())
				if waited := time.Since(start); err != nil || waited < patience || waited > 2*patience {
					t.Errorf("after %v: %v", waited, err)
				}
			})
		})
	}
}

// failing is a listener that has some errors to give first.
type failing struct {
	net.Listener
	errs []error
}

func (f *failing) Accept() (net.Conn, error) {
	if len(f.errs) == 0 {
		return f.Listener.Accept()
	}
	err := f.errs[0]
	f.errs = f.errs[1:]
	return nil, &net.OpError{Op: "accept", Err: err}
}

func TestTheServerOutlastsAShortage(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		client, _ := connect(t, func(l net.Listener, sw *vswitch.Switch) *Server {
			return Serve(&failing{l, []error{syscall.EMFILE, syscall.ENFILE, syscall.ENOSPC, syscall.ENOMEM, syscall.ENOBUFS}}, sw)
		}, c.Start("rb"))
		_, err := client.Status(t.Context())
		must.Succeed(t, err)
	})
}

func TestStuckClientsAreSentAway(t *testing.T) {
	for name, request := range map[string]string{
		"silent":      "",
		"half a body": "POST /v1/ports HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{",
		"not reading": "GET /v1/counters HTTP/1.1\r\nHost: x\r\n\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			campus.Run(t, func(t *testing.T, c *campus.Campus) {
				client, listener := connect(t, Serve, c.Start("rb", func(cfg *config.Config) { cfg.Limits.ControlRequests = 1 }))
				for range 2 {
					_, err := io.WriteString(listener.dial(), request)
					must.Succeed(t, err)
				}
				c.Wait(5 * time.Minute)
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				defer cancel()
				_, err := client.Status(ctx)
				must.Succeed(t, err)
			})
		})
	}
}

func TestStreamsOutlastTheTimeouts(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		client, _ := connect(t, Serve, c.Start("rb"))
		var events []vswitch.Event
		var file bytes.Buffer
		ended := make(chan error)
		go func() {
			ended <- client.Events(t.Context(), func(e vswitch.Event) error { events = append(events, e); return nil })
		}()
		go func() {
			ended <- client.Capture(t.Context(), "", func(r io.Reader) error { _, err := file.ReadFrom(r); return err })
		}()
		c.Wait(10 * time.Minute)
		frame := c.Host("rb", "name=vm").Send(ether.Broadcast)
		c.Stop("rb")
		must.Succeed(t, errors.Join(<-ended, <-ended))

		if len(events) == 0 || events[0].Kind != vswitch.EventPortAdded || events[0].Port != "vm" {
			t.Errorf("the events are %+v", events)
		}
		r, err := pcapgo.NewNgReader(&file, pcapgo.DefaultNgReaderOptions)
		must.Succeed(t, err)
		for {
			data, info, err := r.ReadPacketData()
			must.Succeed(t, err)
			if port, _ := r.Interface(info.InterfaceIndex); port.Name == "vm in" && bytes.Equal(data, frame) {
				return
			}
		}
	})
}

func TestSlowReaderOfEventsHearsHowManyItLost(t *testing.T) {
	campus.Run(t, func(t *testing.T, c *campus.Campus) {
		const reloads = 5000
		sw := c.Start("rb")
		client, _ := connect(t, Serve, sw)
		var heard, lost uint64
		resume, ended := make(chan struct{}), make(chan error)
		go func() {
			ended <- client.Events(t.Context(), func(e vswitch.Event) error {
				<-resume
				if lost += e.Lost; e.Kind == vswitch.EventReloaded {
					heard++
				}
				return nil
			})
		}()
		c.Settle()
		for range reloads {
			must.Succeed(t, sw.Reload(sw.Config()))
		}
		close(resume)
		c.Settle()
		c.Stop("rb")
		must.Succeed(t, <-ended)
		if lost == 0 || heard+lost != reloads {
			t.Errorf("of %d events, %d were heard and %d reported lost", reloads, heard, lost)
		}
	})
}

func TestSilentSwitchIsExplainedInPlainWords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, far) }()
		client := NewClient("pipes")
		client.http.Transport.(*http.Transport).DialContext = func(context.Context, string, string) (net.Conn, error) { return near, nil }
		_, err := client.Ports(t.Context())
		must.Fail(t, err, "the switch at pipes didn't answer in time; its process is there")
		if strings.Contains(err.Error(), "http") || !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("the error is %v", err)
		}
	})
}
