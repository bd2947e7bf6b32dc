package control

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/endnode"
	"github.com/rbridge/rbridge/trill/isis"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// Client talks to a running switch. Each request has a connection of its own,
// so a Client needs no closing and outlasts a restart of the switch.
type Client struct {
	socket string
	http   http.Client
}

// NewClient returns a client for the switch at a control socket.
func NewClient(socket string) *Client {
	c := &Client{socket: socket}
	c.http.Transport = &http.Transport{
		DisableKeepAlives:     true,
		ResponseHeaderTimeout: 30 * time.Second,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			if err := checkDefaultDir(socket); err != nil {
				return nil, err
			}
			return new(net.Dialer).DialContext(ctx, "unix", socket)
		},
	}
	return c
}

// Status is [vswitch.Switch.Status].
func (c *Client) Status(ctx context.Context) (vswitch.Status, error) {
	return get[vswitch.Status](ctx, c, "status")
}

// Health is [vswitch.Switch.Health].
func (c *Client) Health(ctx context.Context) (vswitch.Health, error) {
	return get[vswitch.Health](ctx, c, "health")
}

// Ports is [vswitch.Switch.Ports].
func (c *Client) Ports(ctx context.Context) ([]vswitch.PortStatus, error) {
	return get[[]vswitch.PortStatus](ctx, c, "ports")
}

// Port describes the port of a name. Its error may be [vswitch.ErrNoPort].
func (c *Client) Port(ctx context.Context, name string) (vswitch.PortStatus, error) {
	listed, err := get[[]vswitch.PortStatus](ctx, c, "ports"+query("name", name))
	for _, p := range listed { // An older switch lists all.
		if p.Name == name {
			return p, err
		}
	}
	return vswitch.PortStatus{}, cmp.Or(err, fmt.Errorf("%w: %q; `rbridge show ports` lists them", vswitch.ErrNoPort, name))
}

// MACs is [vswitch.Switch.MACs].
func (c *Client) MACs(ctx context.Context) ([]vswitch.Station, error) {
	return get[[]vswitch.Station](ctx, c, "macs")
}

// Bindings is [vswitch.Switch.Bindings].
func (c *Client) Bindings(ctx context.Context) ([]vswitch.Binding, error) {
	return get[[]vswitch.Binding](ctx, c, "bindings")
}

// Duplicates is [vswitch.Switch.Duplicates].
func (c *Client) Duplicates(ctx context.Context) ([]vswitch.Duplicate, error) {
	return get[[]vswitch.Duplicate](ctx, c, "duplicates")
}

// Neighbors is [vswitch.Switch.Neighbors].
func (c *Client) Neighbors(ctx context.Context) ([]isis.Neighbor, error) {
	return get[[]isis.Neighbor](ctx, c, "neighbors")
}

// Endnodes is [vswitch.Switch.Endnodes].
func (c *Client) Endnodes(ctx context.Context) ([]endnode.Neighbor, error) {
	return get[[]endnode.Neighbor](ctx, c, "endnodes")
}

// Routes is [vswitch.Switch.Routes].
func (c *Client) Routes(ctx context.Context) ([]vswitch.Route, error) {
	return get[[]vswitch.Route](ctx, c, "routes")
}

// Trees is [vswitch.Switch.Trees].
func (c *Client) Trees(ctx context.Context) ([]vswitch.Tree, error) {
	return get[[]vswitch.Tree](ctx, c, "trees")
}

// LSDB is [vswitch.Switch.LSDB].
func (c *Client) LSDB(ctx context.Context) ([]isis.LSP, error) {
	return get[[]isis.LSP](ctx, c, "lsdb")
}

// Topology is [vswitch.Switch.Topology].
func (c *Client) Topology(ctx context.Context) (isis.Topology, error) {
	return get[isis.Topology](ctx, c, "topology")
}

// Counters is [vswitch.Switch.Counters].
func (c *Client) Counters(ctx context.Context) (map[string]uint64, error) {
	return get[map[string]uint64](ctx, c, "counters")
}

// Trace is [vswitch.Switch.Trace].
func (c *Client) Trace(ctx context.Context, src, dst vswitch.Address, label ether.Label) (vswitch.Trace, error) {
	return get[vswitch.Trace](ctx, c, "trace"+query("src", src.String(), "dst", dst.String(), "label", label.String()))
}

// AddPort is [vswitch.Switch.AddPort].
func (c *Client) AddPort(ctx context.Context, spec config.Port) error {
	return send(ctx, c, http.MethodPost, "ports", portRequest{Spec: spec.String()})
}

// RemovePort is [vswitch.Switch.RemovePort]. Its error too may be [vswitch.ErrNoPort].
func (c *Client) RemovePort(ctx context.Context, name string) error {
	return c.exchange(ctx, http.MethodDelete, "ports/"+url.PathEscape(name), nil, ignore)
}

// query encodes names and values, which take turns.
func query(pairs ...string) string {
	values := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		values.Set(pair[0], pair[1])
	}
	return "?" + values.Encode()
}

func get[T any](ctx context.Context, c *Client, route string) (out T, err error) {
	err = c.exchange(ctx, http.MethodGet, route, nil, func(body io.Reader) error {
		return json.NewDecoder(body).Decode(&out)
	})
	return out, err
}

func send[T any](ctx context.Context, c *Client, method, route string, body T) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	return c.exchange(ctx, method, route, encoded, ignore)
}

func ignore(io.Reader) error { return nil }
