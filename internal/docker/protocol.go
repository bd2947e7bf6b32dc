package docker

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"regexp"
	"strings"

	"github.com/rbridge/rbridge/ether"
)

// This file is libnetwork's protocol for remote drivers, as far as the driver reads it.

// id is that of a network or an endpoint.
type id string

const shortIDLen, longIDLen = 12, 64

var validID = regexp.MustCompile(`^[0-9a-z]+$`)

func (i id) check() error {
	if len(i) < shortIDLen || len(i) > longIDLen || !validID.MatchString(string(i)) {
		return fmt.Errorf("%.80q is not one of Docker's IDs", string(i))
	}
	return nil
}

// short is what Docker's commands print.
func (i id) short() string { return string(i[:shortIDLen]) }

type networkRequest struct {
	NetworkID id
	caller    int // The engine's process ID.
}

func (r *networkRequest) setCaller(pid int) { r.caller = pid }

func (r networkRequest) check() error { return r.NetworkID.check() }

type createNetworkRequest struct {
	networkRequest
	Options struct {
		Given    map[string]string `json:"com.docker.network.generic"`
		Internal bool              `json:"com.docker.network.internal"`
	}
	IPv4Data, IPv6Data []pool
}

type pool struct {
	AddressSpace string
	Gateway      netip.Prefix // It is zero with the IPAM driver "null".
}

type endpointRequest struct {
	networkRequest
	EndpointID id
}

func (r endpointRequest) check() error {
	if err := r.NetworkID.check(); err != nil {
		return err
	}
	return r.EndpointID.check()
}

type createEndpointRequest struct {
	endpointRequest
	Interface struct {
		Address, AddressIPv6 netip.Prefix
		MacAddress           string
	}
	Options map[string]json.RawMessage
}

type createEndpointResponse struct {
	Interface struct {
		MacAddress ether.MAC `json:",omitzero"` // Docker refuses one if it gave one.
	}
}

type joinResponse struct {
	InterfaceName struct{ SrcName, DstPrefix string }
	Gateway       netip.Addr `json:",omitzero"`
	GatewayIPv6   netip.Addr `json:",omitzero"`
	// DisableGatewayService keeps Docker from adding docker_gwbridge, whose masquerade
	// would lead to the tunnel ports of other switches, and so into any label.
	DisableGatewayService bool
}

type publishRequest struct {
	endpointRequest
	Options struct {
		Bindings []binding `json:"com.docker.network.portmap"`
		// NoIPv6 says that another of the container's networks publishes for IPv6.
		NoIPv6 bool `json:"com.docker.network.driver.private.no_proxy_6to4"`
	}
}

// binding is one -p. The host's port is any from HostPort to HostPortEnd.
type binding struct {
	Proto                 uint8
	Port                  uint16
	HostIP                netip.Addr
	HostPort, HostPortEnd uint16
}

type empty struct{}

type failure struct{ Err string }

// maxRequest has room for well over [maxBindings].
const maxRequest = 4 << 20

func (d *driver) routes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("POST /Plugin.Activate", always(struct{ Implements []string }{[]string{"NetworkDriver"}}))
	for name, handler := range map[string]http.Handler{
		// Without GwAllocChecker, every version of Docker reserves a gateway's address.
		"GetCapabilities":             always(struct{ Scope, ConnectivityScope string }{"local", "global"}),
		"CreateNetwork":               command(d.log, d.createNetwork),
		"DeleteNetwork":               command(d.log, d.deleteNetwork),
		"CreateEndpoint":              query(d.log, d.createEndpoint),
		"DeleteEndpoint":              command(d.log, d.deleteEndpoint),
		"Join":                        query(d.log, d.join),
		"Leave":                       command(d.log, d.unpublish), // Docker may not have revoked.
		"ProgramExternalConnectivity": command(d.log, d.publish),
		"RevokeExternalConnectivity":  command(d.log, d.unpublish),
		// Docker takes published ports from this only as a Go type, which JSON can't give.
		"EndpointOperInfo": always(struct{ Value empty }{}),
		"DiscoverNew":      always(empty{}),
		"DiscoverDelete":   always(empty{}),
	} {
		mux.Handle("POST /NetworkDriver."+name, handler)
	}
	return mux
}

type request[T any] interface {
	*T
	check() error
	setCaller(pid int)
}

// callerKey finds a process ID in a request's context.
type callerKey struct{}

func noteCaller(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, callerKey{}, peerPID(conn.(*net.UnixConn)))
}

func query[In, Out any, P request[In]](log *slog.Logger, answer func(In) (Out, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var in In
		var out Out
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequest)).Decode(&in)
		if err != nil {
			err = fmt.Errorf("unreadable request: %w", err)
		} else if err = P(&in).check(); err == nil {
			pid, _ := r.Context().Value(callerKey{}).(int)
			P(&in).setCaller(pid)
			out, err = answer(in)
		}
		if err != nil {
			log.Warn("Docker's call refused", "call", strings.TrimPrefix(r.URL.Path, "/NetworkDriver."), "error", err)
			reply(w, failure{"rbridge: " + err.Error()})
			return
		}
		reply(w, out)
	}
}

func command[In any, P request[In]](log *slog.Logger, do func(In) error) http.HandlerFunc {
	return query[In, empty, P](log, func(in In) (empty, error) { return empty{}, do(in) })
}

func always[Out any](out Out) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { reply(w, out) }
}

func reply[Out any](w http.ResponseWriter, out Out) {
	w.Header().Set("Content-Type", "application/vnd.docker.plugins.v1.2+json")
	_ = json.NewEncoder(w).Encode(out) // The caller has left.
}
