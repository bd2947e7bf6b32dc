package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
	"github.com/rbridge/rbridge/internal/testkit/must"
)

// echoVariable makes this program an echo server, at the address that it holds. Both
// ends of 10,000 connections may be more descriptors than one process can have.
const echoVariable = "RBRIDGE_BENCH_ECHO"

// serveEchoIfAsked returns only if this process is not to be the server.
func serveEchoIfAsked() {
	if address := os.Getenv(echoVariable); address != "" {
		fmt.Fprintln(os.Stderr, serveEcho(address))
		os.Exit(1)
	}
}

func serveEcho(address string) error {
	listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(context.Background(), "tcp", address)
	if err != nil {
		return err
	}
	fmt.Println("listening")
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		go func() {
			defer func() { _ = conn.Close() }()
			// The wrappers hide splice, which takes a pipe's two descriptors for each connection.
			_, _ = io.CopyBuffer(struct{ io.Writer }{conn}, struct{ io.Reader }{conn}, make([]byte, 4096))
		}()
	}
}

// startEcho runs the server in the outside, and returns its address.
func (n *network) startEcho() string {
	self, err := os.Executable()
	n.must(err)
	address := net.JoinHostPort(n.outside.ip4, "7")
	cmd := n.outside.Command(self)
	cmd.Env = append(os.Environ(), echoVariable+"="+address)
	bintest.Background(n.t, "the echo server", cmd).WaitLog("listening")
	return address
}

// exchange opens a connection from the caller's namespace, and has some bytes echoed.
func (n *network) exchange(address string, size int) *net.TCPConn {
	conn, err := (&net.Dialer{Timeout: must.Patience, KeepAlive: -1}).Dial("tcp", address)
	n.must(err)
	n.must(conn.SetReadDeadline(time.Now().Add(must.Patience)))
	message := make([]byte, size)
	if _, err = conn.Write(message); err == nil {
		_, err = io.ReadFull(conn, message)
	}
	if err != nil {
		_ = conn.Close()
		n.t.Fatalf("echo: %v", err)
	}
	return conn.(*net.TCPConn)
}

// kiloconnections opens one connection after another, each for the echo of one byte.
func kiloconnections(n *network) float64 {
	n.tuneAll("net/ipv4/ip_local_port_range", "1024 65535") // Each leaves its port in TIME-WAIT.
	address, count := n.startEcho(), 0.0
	n.timed(func() {
		n.members[0].Do(func() {
			during(n.length, func() {
				n.must(n.exchange(address, 1).Close())
				count++
			})
		})
	})
	return n.perSecond(count) / 1e3
}
