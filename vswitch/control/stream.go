package control

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/rbridge/rbridge/vswitch"
)

// relay writes the items of a feed until the client or the switch goes. flush
// is called whenever no more are waiting.
func relay[T any](ctx context.Context, w http.ResponseWriter, feed *vswitch.Feed[T], write func(T) error, flush func() error) {
	response := http.NewResponseController(w)
	// A stream has no end, and the read deadline would end the request's context.
	_, _ = response.SetReadDeadline(time.Time{}), response.SetWriteDeadline(time.Time{})
	for {
		if feed.Waiting() == 0 && (flush() != nil || response.Flush() != nil) {
			return
		}
		item, err := feed.Next(ctx)
		if err != nil || write(item) != nil {
			return
		}
	}
}

func (s *Server) events(w http.ResponseWriter, r *http.Request) {
	feed, err := s.sw.Events()
	if err != nil {
		fail(w, err)
		return
	}
	defer feed.Close()
	w.Header().Set("Content-Type", "application/x-ndjson")
	e := json.NewEncoder(w)
	relay(r.Context(), w, feed, func(event *vswitch.Event) error { return e.Encode(event) }, func() error {
		if lost := feed.Lost(); lost > 0 {
			return e.Encode(vswitch.Event{Time: time.Now(), Kind: vswitch.EventLost, Lost: lost})
		}
		return nil
	})
}

func (s *Server) capture(w http.ResponseWriter, r *http.Request) {
	feed, err := s.sw.Capture(r.URL.Query().Get("port"))
	if err != nil {
		fail(w, err)
		return
	}
	defer feed.Close()
	file, err := newCaptureFile(w, s.sw.Status().Name, feed.Lost)
	if err != nil {
		fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/x-pcapng")
	relay(r.Context(), w, feed, file.write, file.flush)
}

// Events calls each for every event from now on, until it fails, ctx ends or the
// switch stops, which is no error.
func (c *Client) Events(ctx context.Context, each func(vswitch.Event) error) error {
	return c.exchange(ctx, http.MethodGet, "events", nil, func(body io.Reader) error {
		for d := json.NewDecoder(body); ; {
			var e vswitch.Event
			if err := d.Decode(&e); err != nil {
				return unlessEnded(err)
			}
			if err := each(e); err != nil {
				return err
			}
		}
	})
}

// Capture passes read a pcapng stream of the frames of a port, or of all ports.
// The stream ends with ctx or the switch, which is no error.
func (c *Client) Capture(ctx context.Context, port string, read func(io.Reader) error) error {
	return c.exchange(ctx, http.MethodGet, "capture"+query("port", port), nil, func(body io.Reader) error {
		return unlessEnded(read(body))
	})
}

func unlessEnded(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}
