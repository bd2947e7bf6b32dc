package control

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/rbridge/rbridge/ports/gateway"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// forwardMessage is a request to add or delete forwards, and the response. It has one, or a list.
type forwardMessage struct {
	Port     string   `json:"port,omitempty"`
	AddedFor string   `json:"added_for,omitempty"`
	Forward  string   `json:"forward,omitempty"`
	Forwards []string `json:"forwards,omitzero"`
}

func listMessage(port string, list []gateway.Forward) forwardMessage {
	m := forwardMessage{Port: port, Forwards: make([]string, len(list))}
	for i, f := range list {
		m.Forwards[i] = config.FormatForward(f)
	}
	return m
}

func (m forwardMessage) parse(one func(string) (gateway.Forward, error)) (list []gateway.Forward, err error) {
	texts := m.Forwards
	if texts == nil {
		texts = []string{m.Forward}
	} else if m.Forward != "" {
		return nil, errors.New(`the request has both "forward" and "forwards"; keep one`)
	}
	list = make([]gateway.Forward, len(texts))
	for i, text := range texts {
		if list[i], err = one(text); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// addForwards takes the forwards away again if its client has given up, as addPort does.
func (s *Server) addForwards(w http.ResponseWriter, r *http.Request) {
	var list []gateway.Forward
	body, err := decode[forwardMessage](r)
	if err == nil {
		list, err = body.parse(config.ParseForward)
	}
	if err == nil {
		list, err = s.sw.Gateways().AddForwards(body.Port, body.AddedFor, list)
	}
	if err != nil {
		fail(w, err)
		return
	}
	answer := listMessage("", list)
	if body.Forwards == nil {
		answer = forwardMessage{Forward: answer.Forwards[0]}
	}
	respond(w, http.StatusOK, answer)
	if waits(r) && http.NewResponseController(w).Flush() != nil {
		_ = s.sw.Gateways().RemoveForwards(body.Port, list) // They may have gone with their gateway.
	}
}

func (s *Server) removeForwards(r *http.Request) error {
	body, err := decode[forwardMessage](r)
	if err != nil {
		return err
	}
	list, err := body.parse(config.ParseListen)
	if err != nil {
		return err
	}
	return s.sw.Gateways().RemoveForwards(body.Port, list)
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
	added, err := c.sendForwards(ctx, forwardMessage{Port: port, Forward: config.FormatForward(f)})
	if err != nil {
		return gateway.Forward{}, err
	}
	return config.ParseForward(added.Forward)
}

// AddForwards is [vswitch.Gateways.AddForwards]. A request has room for 500 that name their guests by address.
func (c *Client) AddForwards(ctx context.Context, port, addedFor string, list []gateway.Forward) ([]gateway.Forward, error) {
	request := listMessage(port, list)
	request.AddedFor = addedFor
	added, err := c.sendForwards(ctx, request)
	if err != nil {
		return nil, err
	}
	return added.parse(config.ParseForward)
}

func (c *Client) sendForwards(ctx context.Context, m forwardMessage) (added forwardMessage, err error) {
	request, err := json.Marshal(m)
	if err == nil {
		err = c.exchange(ctx, http.MethodPost, "forwards", request, func(body io.Reader) error {
			// To its end: a switch that is cut off as it answers takes the forwards away again.
			text, err := io.ReadAll(body)
			if err != nil {
				return err
			}
			return json.Unmarshal(text, &added)
		})
	}
	return added, err
}

// RemoveForwards is [vswitch.Gateways.RemoveForwards], with the room of [Client.AddForwards].
func (c *Client) RemoveForwards(ctx context.Context, port string, list []gateway.Forward) error {
	request, err := json.Marshal(listMessage(port, list))
	if err != nil {
		return err
	}
	return c.exchange(ctx, http.MethodDelete, "forwards", request, ignore)
}

// RemoveForward is [vswitch.Gateways.RemoveForward].
func (c *Client) RemoveForward(ctx context.Context, port string, f gateway.Forward) error {
	listen := f.Listen.String() + "/" + string(f.Protocol)
	return c.exchange(ctx, http.MethodDelete, "forwards/"+url.PathEscape(listen)+query("port", port), nil, ignore)
}
