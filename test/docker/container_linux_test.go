package docker

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/rbridge/rbridge/internal/host/inside"
	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/nstest"
)

// greeting is what every web server of these tests answers.
const greeting = "hello"

// container is a running one.
type container struct {
	machine
	name, pid string
}

// run starts a container that serves the greeting on port 80.
func (m machine) run(name, flags string) container {
	m.t.Helper()
	m.docker("run -d --stop-signal KILL --name " + name + " " + flags + " busybox")
	return m.container(name)
}

func (m machine) container(name string) container {
	m.t.Helper()
	c := container{machine: m, name: name}
	must.Eventually(m.t, name+" to run", func() bool {
		info, err := ask[struct{ State struct{ Pid int } }](m, "/containers/"+name+"/json")
		must.Succeed(m.t, err)
		c.pid = strconv.Itoa(info.State.Pid)
		return c.pid != "0"
	})
	return c
}

// shell is `docker exec`, at a tenth of the cost.
func (c container) shell(script string) *exec.Cmd {
	cmd := exec.Command("nsenter", "--target", c.pid, "--mount", "--net", "/bin/sh", "-ec", script)
	cmd.Env = []string{"PATH=/bin"}
	return cmd
}

func (c container) sh(script string) string {
	c.t.Helper()
	return c.succeed(c.shell(script))
}

// eventually waits until a script succeeds, and returns its output.
func (c container) eventually(script string) (output string) {
	c.t.Helper()
	must.EventuallySucceed(c.t, c.name+" to "+script, func() error {
		result := bintest.Finish(c.t, c.shell(script))
		if output = result.Stdout; result.Status != 0 {
			return fmt.Errorf("%v", result)
		}
		return nil
	})
	return output
}

// fetch waits for the greeting of each of some servers.
func (c container) fetch(servers ...string) {
	c.t.Helper()
	for _, server := range servers {
		must.Contain(c.t, c.eventually("busybox timeout 3 wget -qO- http://"+server), greeting)
	}
}

func (c container) mustFail(script string) {
	c.t.Helper()
	if result := bintest.Finish(c.t, c.shell(script)); result.Status == 0 {
		c.t.Errorf("%s can %s: %v", c.name, script, result)
	}
}

// do calls a function in the container's network namespace.
func (c container) do(f func()) {
	namespace := must.Get(inside.Open("/proc/" + c.pid + "/ns/net"))
	defer func() { _ = namespace.Close() }()
	must.Succeed(c.t, inside.Do(namespace, func() error { f(); return nil }))
}

// echoUDP answers datagrams at a port of the container, which BusyBox can't.
func (c container) echoUDP(port int) {
	var socket *net.UDPConn
	c.do(func() { socket = must.Get(net.ListenUDP("udp", &net.UDPAddr{Port: port})) })
	go answerEach(c.t, socket, func(datagram []byte) []byte { return datagram })
}

// tellClients writes to each client of a port of the container the address that it comes from.
func (c container) tellClients(port int) {
	var socket *net.TCPListener
	c.do(func() { socket = must.Get(net.ListenTCP("tcp", &net.TCPAddr{Port: port})) })
	c.t.Cleanup(func() { _ = socket.Close() })
	go func() {
		for conn, err := socket.Accept(); err == nil; conn, err = socket.Accept() {
			fmt.Fprint(conn, conn.RemoteAddr().(*net.TCPAddr).IP)
			_ = conn.Close()
		}
	}()
}

// seenAs is such a client.
func (m machine) seenAs(from *nstest.Namespace, server string) string {
	var conn net.Conn
	var err error
	from.Do(func() { conn, err = net.DialTimeout("tcp", server, must.Patience) })
	must.Succeed(m.t, err)
	defer func() { _ = conn.Close() }()
	must.Succeed(m.t, conn.SetDeadline(time.Now().Add(must.Patience)))
	return string(must.Get(io.ReadAll(conn)))
}

// greet asks a web server or an echo for the greeting, from a namespace.
func greet(from *nstest.Namespace, network, address string) (err error) {
	var conn net.Conn
	if from.Do(func() { conn, err = net.DialTimeout(network, address, 2*time.Second) }); err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(2 * time.Second))
	answer := make([]byte, len(greeting))
	if network == "udp" {
		fmt.Fprint(conn, greeting)
		_, err = conn.Read(answer)
	} else {
		fmt.Fprint(conn, "GET / HTTP/1.0\r\n\r\n")
		answer, err = io.ReadAll(conn)
	}
	if !strings.HasSuffix(string(answer), greeting) {
		return fmt.Errorf("the answer is %q, and the error %w", answer, err)
	}
	return nil
}

func (m machine) mustGreet(from *nstest.Namespace, network string, addresses ...string) {
	m.t.Helper()
	for _, address := range addresses {
		must.EventuallySucceed(m.t, "an answer from "+address, func() error { return greet(from, network, address) })
	}
}

// serveWeb serves the greeting on a port of a namespace.
func (m machine) serveWeb(ns *nstest.Namespace, port string) {
	var socket net.Listener
	ns.Do(func() { socket = must.Get(net.Listen("tcp", ":"+port)) })
	m.t.Cleanup(func() { _ = socket.Close() })
	go func() {
		_ = http.Serve(socket, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, greeting) }))
	}()
}

// serveDNS is a resolver on all the host's addresses. It knows outside.example.
func (m machine) serveDNS() {
	var socket net.PacketConn
	m.ns.Do(func() { socket = must.Get(net.ListenPacket("udp4", ":53")) })
	go answerEach(m.t, socket, func(query []byte) []byte {
		var msg dnsmessage.Message
		must.Get(0, msg.Unpack(query))
		msg.Response, msg.RecursionAvailable = true, true
		if q := msg.Questions[0]; q.Name.String() == "outside.example." && q.Type == dnsmessage.TypeA {
			msg.Answers = []dnsmessage.Resource{{
				Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class},
				Body:   &dnsmessage.AResource{A: netip.MustParseAddr(outsideIPv4).As4()},
			}}
		}
		return must.Get(msg.Pack())
	})
}

// answerEach serves datagrams until the test ends.
func answerEach(t *testing.T, socket net.PacketConn, answer func([]byte) []byte) {
	context.AfterFunc(t.Context(), func() { _ = socket.Close() })
	for datagram := make([]byte, 1500); ; {
		n, from, err := socket.ReadFrom(datagram)
		if err != nil {
			return
		}
		_, _ = socket.WriteTo(answer(datagram[:n]), from) // The client asks again.
	}
}
