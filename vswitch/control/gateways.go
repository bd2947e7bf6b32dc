package control

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"

	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// forwardMessage is a request to add a forward, and the response.
type forwardMessage struct {
	Port    string `json:"port,omitempty"`
	Forward string `json:"forward"`
}

// addForward takes the forward away again if its client has given up, as addPort does.
func (s *Server) addForward(w http.ResponseWriter, r *http.Request) {
	var f gateway.Forward
	body, err := decode[forwardMessage](r)
	if err == nil {
		f, err = config.ParseForward(body.Forward)
	}
	if err == nil {
		f, err = s.sw.Gateways().AddForward(body.Port, f)
	}
	if err != nil {
		fail(w, err)
		return
	}
	respond(w, http.StatusOK, forwardMessage{Forward: config.FormatForward(f)})
	if waits(r) && http.NewResponseController(w).Flush() != nil {
		_ = s.sw.Gateways().RemoveForward(body.Port, f) // It may have gone with its gateway.
	}
}

func (s *Server) removeForward(r *http.Request) error {
	f, err := config.ParseListen(r.PathValue("listen"))
	if err != nil {
		return err
	}
	return s.sw.Gateways().RemoveForward(r.URL.Query().Get("port"), f)
}

// Leases is [vswitch.Gateways.Leases].
func (c *Client) Leases(ctx context.Context) ([]vswitch.Lease, error) {
	return get[[]vswitch.Lease](ctx, c, "leases")
}

// Flows is [vswitch.Gateways.Flows].
func (c *Client) Flows(ctx context.Context) ([]vswitch.Flow, error) {
	return get[[]vswitch.Flow](ctx, c, "flows")
}

// Forwards is [vswitch.Gateways.Forwards].
func (c *Client) Forwards(ctx context.Context) ([]vswitch.Forward, error) {
	return get[[]vswitch.Forward](ctx, c, "forwards")
}

// AddForward is [vswitch.Gateways.AddForward].
func (c *Client) AddForward(ctx context.Context, port string, f gateway.Forward) (gateway.Forward, error) {
	var added forwardMessage
	request, err := json.Marshal(forwardMessage{port, config.FormatForward(f)})
	if err == nil {
		err = c.exchange(ctx, http.MethodPost, "forwards", request, func(body io.Reader) error { return json.NewDecoder(body).Decode(&added) })
	}
	if err != nil {
		return gateway.Forward{}, err
	}
	return config.ParseForward(added.Forward)
}

// RemoveForward is [vswitch.Gateways.RemoveForward].
func (c *Client) RemoveForward(ctx context.Context, port string, f gateway.Forward) error {
	listen := f.Listen.String() + "/" + string(f.Protocol)
	return c.exchange(ctx, http.MethodDelete, "forwards/"+url.PathEscape(listen)+query("port", port), nil, ignore)
}
