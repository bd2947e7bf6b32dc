package control

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch"
)

func (s *Server) records(w http.ResponseWriter, _ *http.Request) {
	if records, err := s.sw.Records(); err != nil {
		fail(w, err)
	} else {
		respond(w, http.StatusOK, records)
	}
}

func (s *Server) addRecord(r *http.Request) error {
	body, err := decode[struct{ Label, IP, MAC, Switch string }](r)
	if err != nil {
		return err
	}
	record, err := directory.ParseRecord(body.Label, body.IP, body.MAC, body.Switch)
	if err != nil {
		return err
	}
	return s.sw.AddRecord(record)
}

func (s *Server) deleteRecord(r *http.Request) error {
	label, errLabel := ether.ParseLabel(r.PathValue("label"))
	ip, errIP := directory.ParseIP(r.PathValue("ip"))
	if err := cmp.Or(errLabel, errIP); err != nil {
		return err
	}
	return s.sw.DeleteRecord(label, ip)
}

// Directories is [vswitch.Switch.Directories].
func (c *Client) Directories(ctx context.Context) ([]vswitch.DirectoryStatus, error) {
	return get[[]vswitch.DirectoryStatus](ctx, c, "directories")
}

// Records is [vswitch.Switch.Records].
func (c *Client) Records(ctx context.Context) ([]vswitch.Listed, error) {
	return get[[]vswitch.Listed](ctx, c, "records")
}

// AddRecord is [vswitch.Switch.AddRecord].
func (c *Client) AddRecord(ctx context.Context, r directory.Record) error {
	return send(ctx, c, http.MethodPost, "records", r)
}

// DeleteRecord is [vswitch.Switch.DeleteRecord].
func (c *Client) DeleteRecord(ctx context.Context, label ether.Label, ip netip.Addr) error {
	return c.exchange(ctx, http.MethodDelete, "records/"+label.String()+"/"+ip.WithZone("").String(), nil, ignore)
}
