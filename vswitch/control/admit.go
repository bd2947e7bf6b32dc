package control

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"

	"golang.org/x/sys/unix"

	"github.com/rbridge/rbridge/internal/host/descriptors"
)

// waitsHeader is on the request of a client that waits for the answer. If it
// leaves before that, it has given up and takes the request for failed.
const waitsHeader = "Rbridge-Waits"

type connectionKey struct{}

func withConnection(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, connectionKey{}, c)
}

func connectionOf(r *http.Request) *connection {
	return r.Context().Value(connectionKey{}).(*connection)
}

func noteIdle(c net.Conn, state http.ConnState) {
	if state == http.StateIdle {
		c.(*connection).end()
	}
}

func waits(r *http.Request) bool { return r.Header.Get(waitsHeader) != "" }

// admit serves a request when all of it has come, so that a slow sender counts as
// idle. It drops one that was given up while it waited in the backlog.
func admit(routes http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestSize))
		if err != nil {
			fail(w, fmt.Errorf("bad request body: %w", err))
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		c := connectionOf(r)
		if !c.begin() || waits(r) && c.poll()&unix.POLLHUP != 0 {
			panic(http.ErrAbortHandler)
		}
		routes.ServeHTTP(w, r)
	}
}

// stream serves a request without an end. Those have a limit of their own, and
// none of the margin of descriptors, so that they can't keep others out.
func (s *Server) stream(serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Connection", "close")
		if err := descriptors.Check(); err != nil {
			fail(w, err)
			return
		}
		select {
		case s.streams <- struct{}{}:
			defer func() { <-s.streams }()
			connectionOf(r).leave()
			serve(w, r)
		default:
			refuseForNow(w, fmt.Errorf("the switch is serving its limit of %d captures and event streams; "+
				"end one, or raise limits.control-requests", cap(s.streams)))
		}
	}
}

// refuseForNow is for a want that lasts until someone acts.
func refuseForNow(w http.ResponseWriter, err error) {
	w.Header().Set("Retry-After", "10")
	respond(w, http.StatusServiceUnavailable, failure{err.Error()})
}
