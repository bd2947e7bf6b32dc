// Command embed is a web server on a virtual network. It has a switch of its own
// inside, with one tunnel to another switch, and needs no privileges.
//
//	go run ./examples/embed --port vxlan:192.0.2.7 --ip 10.0.0.80/24
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rbridge/rbridge/ports/netstack"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func main() {
	cfg := config.Config{Name: "embed"}
	var addrs []netip.Prefix
	flag.Func("port", "add the port `SPEC`, such as vxlan:192.0.2.7", func(text string) error {
		spec, err := config.ParsePort(text)
		cfg.Ports = append(cfg.Ports, spec)
		return err
	})
	flag.Func("ip", "serve on `ADDRESS/LENGTH`, such as 10.0.0.80/24", func(text string) error {
		addr, err := netip.ParsePrefix(text)
		addrs = append(addrs, addr)
		return err
	})
	flag.Parse()
	if len(cfg.Ports) == 0 || len(addrs) == 0 {
		log.Fatal("give at least one --port and one --ip; see --help")
	}
	if err := serve(cfg, addrs); err != nil {
		log.Fatal(err)
	}
}

func serve(cfg config.Config, addrs []netip.Prefix) (err error) {
	stopped, release := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer release()

	sw, err := vswitch.New(cfg, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, sw.Close()) }() // Closes the host too.

	spec, err := config.ParseEmbedded("web", "vlan=1")
	if err != nil {
		return err
	}
	host, err := netstack.New(netstack.Config{Addrs: addrs})
	if err != nil {
		return err
	}
	if err := sw.Attach(spec, host); err != nil {
		return errors.Join(err, host.Close())
	}

	listener, err := host.Listen("tcp", ":80")
	if err != nil {
		return err
	}
	server := &http.Server{Handler: http.HandlerFunc(greet), ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(stopped, func() { _ = server.Close() })
	log.Printf("serving on %v", addrs)
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func greet(w http.ResponseWriter, r *http.Request) {
	fmt.Fprintf(w, "Hello, %s, from inside a Go program.\n", r.RemoteAddr)
}
