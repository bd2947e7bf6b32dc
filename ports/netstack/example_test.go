package netstack_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/netip"

	"github.com/rbridge/rbridge/ports/netstack"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

func orExit[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// attach puts a new host on a switch, which will close it.
func attach(sw *vswitch.Switch, name, addr string) *netstack.Host {
	host := orExit(netstack.New(netstack.Config{Addrs: []netip.Prefix{netip.MustParsePrefix(addr)}}))
	if err := sw.Attach(orExit(config.ParseEmbedded(name, "vlan=10")), host); err != nil {
		log.Fatal(err)
	}
	return host
}

// A web server and its client talk through a switch, all inside the program. A
// tunnel in the switch's config would join them to other machines.
func Example() {
	sw := orExit(vswitch.New(config.Config{}, nil))
	defer func() { _ = sw.Close() }()
	server, client := attach(sw, "server", "10.0.0.80/24"), attach(sw, "client", "10.0.0.2/24")

	listener := orExit(server.Listen("tcp", ":80"))
	go func() {
		_ = http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, "you asked for ", r.URL.Path)
		}))
	}()

	web := http.Client{Transport: &http.Transport{DialContext: client.DialContext}}
	response := orExit(web.Get("http://10.0.0.80/hello"))
	defer func() { _ = response.Body.Close() }()
	fmt.Printf("%s\n", orExit(io.ReadAll(response.Body)))
	// Output: you asked for /hello
}

func ExampleHost_ListenPacket() {
	sw := orExit(vswitch.New(config.Config{}, nil))
	defer func() { _ = sw.Close() }()
	server, client := attach(sw, "server", "fd00::53/64"), attach(sw, "client", "fd00::2/64")

	socket := orExit(server.ListenPacket("udp", ":53"))
	fmt.Fprint(orExit(client.Dial("udp", "[fd00::53]:53")), "hello")

	buf := make([]byte, 1500)
	n, from, err := socket.ReadFrom(buf)
	if err != nil {
		panic(err)
	}
	fmt.Printf("%s from %v\n", buf[:n], netip.MustParseAddrPort(from.String()).Addr())
	// Output: hello from fd00::2
}
