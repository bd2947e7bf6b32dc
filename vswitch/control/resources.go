package control

import (
	"context"

	"github.com/rbridge/rbridge/internal/host/descriptors"
)

// Resources is what the switch's process uses of what can run out.
type Resources struct {
	// Descriptors are the open ones, of DescriptorLimit.
	Descriptors     int `json:"descriptors"`
	DescriptorLimit int `json:"descriptor_limit"`
	// DescriptorMargin is how many are kept free for the control socket. With
	// fewer, a new port, peer or stream is refused.
	DescriptorMargin int `json:"descriptor_margin"`
	// Streams are the captures and event streams, of StreamLimit.
	Streams     int `json:"streams"`
	StreamLimit int `json:"stream_limit"`
}

func (s *Server) resources() Resources {
	return Resources{
		Descriptors: descriptors.Used(), DescriptorLimit: descriptors.Limit(), DescriptorMargin: descriptors.Margin(),
		Streams: len(s.streams), StreamLimit: cap(s.streams),
	}
}

// Resources returns those of the switch's process.
func (c *Client) Resources(ctx context.Context) (Resources, error) {
	return get[Resources](ctx, c, "resources")
}
