package netstack_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/ports/netstack"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func prefixes(text string) (all []netip.Prefix) {
	for word := range strings.FieldsSeq(text) {
		all = append(all, netip.MustParsePrefix(word))
	}
	return all
}

// pair returns hosts 1 and 2 of 10.0.0.0/24 and fd00::/64, on one switch.
func pair(t *testing.T) (sw *vswitch.Switch, a, b *netstack.Host) {
	sw = must.Get(vswitch.New(config.Config{}, nil))
	t.Cleanup(func() { must.Succeed(t, sw.Close()) })
	host := func(n string) *netstack.Host {
		h := must.Get(netstack.New(netstack.Config{Addrs: prefixes("10.0.0." + n + "/24 fd00::" + n + "/64")}))
		must.Succeed(t, sw.Attach(must.Get(config.ParseEmbedded("h"+n, "")), h))
		return h
	}
	return sw, host("1"), host("2")
}

func echo(l net.Listener) {
	for {
		conn, err := l.Accept()
		if err != nil {
			return
		}
		go func() {
			_, _ = io.Copy(conn, conn)
			_ = conn.Close()
		}()
	}
}

func TestTCPCarriesBulkDataBothWaysAtOnce(t *testing.T) {
	_, a, b := pair(t)
	go echo(must.Get(b.Listen("tcp", ":7")))
	go echo(must.Get(a.Listen("tcp", ":7")))
	data := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for _, address := range []string{"10.0.0.2:7", "[fd00::2]:7", "10.0.0.1:7"} {
		conn, err := a.Dial("tcp", address)
		must.Succeed(t, err)
		must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
		go func() { _, _ = conn.Write(data) }()
		back := make([]byte, len(data))
		_, err = io.ReadFull(conn, back)
		must.Succeed(t, err)
		if !bytes.Equal(back, data) {
			t.Errorf("%s: the data came back changed", address)
		}
		must.Succeed(t, conn.Close())
	}
}

func TestUDPIsAnsweredInBothVersionsAndInFragments(t *testing.T) {
	_, a, b := pair(t)
	server := must.Get(b.ListenPacket("udp", ":7"))
	must.Succeed(t, server.SetDeadline(time.Now().Add(must.Patience)))
	data, buf := bytes.Repeat([]byte("datagram"), 500), make([]byte, 5000)
	for _, address := range []string{"10.0.0.2:7", "[fd00::2]:7"} {
		conn := must.Get(a.Dial("udp", address))
		must.Succeed(t, conn.SetDeadline(time.Now().Add(must.Patience)))
		must.Get(conn.Write(data))
		n, from, err := server.ReadFrom(buf)
		must.Succeed(t, err)
		must.Get(server.WriteTo(buf[:n], from))
		n, err = conn.Read(buf)
		if err != nil || !bytes.Equal(buf[:n], data) {
			t.Errorf("%s: got %d bytes back, %v", address, n, err)
		}
	}
}

func TestAListenerOfOneVersionRefusesTheOther(t *testing.T) {
	_, a, b := pair(t)
	must.Get(b.Listen("tcp4", ":4"))
	must.Get(b.Listen("tcp6", ":6"))
	for address, want := range map[string]error{
		"10.0.0.2:4": nil, "[fd00::2]:4": syscall.ECONNREFUSED,
		"[fd00::2]:6": nil, "10.0.0.2:6": syscall.ECONNREFUSED,
	} {
		if _, err := a.Dial("tcp", address); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", address, err, want)
		}
	}
}

func TestMistakesAreExplained(t *testing.T) {
	_, a, _ := pair(t)
	must.Get(a.Listen("tcp", ":80"))
	dial := func(network, address string) error { _, err := a.Dial(network, address); return err }
	listen := func(network, address string) error { _, err := a.Listen(network, address); return err }
	create := func(c netstack.Config) error { _, err := netstack.New(c); return err }
	one, gateway := prefixes("10.0.0.1/24"), netip.MustParseAddr("10.0.0.254")
	for want, err := range map[string]error{
		"names are not looked up": dial("tcp", "web:80"),
		"write the address like":  dial("tcp", "10.0.0.2"),
		"number from 0 to 65535":  dial("tcp", "10.0.0.2:http"),
		"not an IPv6 address":     dial("tcp6", "10.0.0.2:80"),
		"no host is named":        dial("udp", ":53"),
		"unknown network":         dial("unix", "10.0.0.2:80"),
		"unreachable":             dial("tcp", "192.0.2.1:80"),
		"use tcp":                 listen("udp", ":53"),
		"already in use":          listen("tcp", ":80"),
		"assign requested":        listen("tcp", "10.0.0.9:81"),
		"no address":              create(netstack.Config{}),
		"not the address of":      create(netstack.Config{Addrs: prefixes("224.0.0.1/24")}),
		"given twice":             create(netstack.Config{Addrs: prefixes("10.0.0.1/24 10.0.0.1/8")}),
		"group address":           create(netstack.Config{Addrs: one, MAC: ether.Broadcast}),
		"out of range":            create(netstack.Config{Addrs: one, MTU: 100}),
		"in no subnet":            create(netstack.Config{Addrs: prefixes("fd00::1/64"), Gateways: []netip.Addr{gateway}}),
		"second of its":           create(netstack.Config{Addrs: one, Gateways: []netip.Addr{gateway, gateway}}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestOtherSubnetsGoByTheGateway(t *testing.T) {
	sw := must.Get(vswitch.New(config.Config{}, nil))
	defer func() { must.Succeed(t, sw.Close()) }()
	client := must.Get(netstack.New(netstack.Config{Addrs: prefixes("10.0.0.1/24"), Gateways: []netip.Addr{netip.MustParseAddr("10.0.0.254")}}))
	router := must.Get(netstack.New(netstack.Config{Addrs: prefixes("10.0.0.254/24 192.0.2.1/24")}))
	must.Succeed(t, sw.Attach(must.Get(config.ParseEmbedded("client", "")), client))
	must.Succeed(t, sw.Attach(must.Get(config.ParseEmbedded("router", "")), router))
	must.Get(router.Listen("tcp", ":80"))
	_, err := client.Dial("tcp", "192.0.2.1:80")
	must.Succeed(t, err)
}

func TestDialEndsWithItsContext(t *testing.T) {
	_, a, _ := pair(t)
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if _, err := a.DialContext(ctx, "tcp", "10.0.0.9:80"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestCloseEndsEveryWaitAndGoroutine(t *testing.T) {
	before := runtime.NumGoroutine()
	sw, a, b := pair(t)
	idle, socket := must.Get(b.Listen("tcp", ":1")), must.Get(b.ListenPacket("udp", ":1"))
	must.Get(b.Listen("tcp", ":2"))
	conn := must.Get(a.Dial("tcp", "10.0.0.2:2"))
	waits := []func() error{
		func() error { _, err := idle.Accept(); return err },
		func() error { _, _, err := socket.ReadFrom(make([]byte, 1)); return err },
		func() error { _, err := conn.Read(make([]byte, 1)); return err },
		func() error { _, err := a.Dial("tcp", "10.0.0.9:80"); return err },
	}
	ended := make(chan error)
	for _, wait := range waits {
		go func() { ended <- wait() }()
	}
	must.Succeed(t, sw.Close())
	for range waits {
		if <-ended == nil {
			t.Error("a wait ended without an error")
		}
	}
	_, errAccept := idle.Accept()
	if _, errDial := a.Dial("udp", "10.0.0.2:1"); !errors.Is(errAccept, net.ErrClosed) || !errors.Is(errDial, net.ErrClosed) {
		t.Errorf("after Close, Accept gives %v and Dial %v", errAccept, errDial)
	}
	must.Eventually(t, "the goroutines to end", func() bool { return runtime.NumGoroutine() <= before })
}
