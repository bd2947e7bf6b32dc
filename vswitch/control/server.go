package control

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"github.com/rbridge/rbridge/ether"
	"github.com/rbridge/rbridge/trill/directory"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

const (
	maxRequestSize = 64 << 10
	requestTimeout = 10 * time.Second
	// responseTimeout frees the place of a client that has stopped reading.
	responseTimeout = 30 * time.Second
)

// Server serves one switch's control socket.
type Server struct {
	sw   *vswitch.Switch
	http http.Server
	done chan struct{}
}

// Serve answers requests on l in the background, until [Server.Close].
func Serve(l net.Listener, sw *vswitch.Switch) *Server {
	s := &Server{sw: sw}
	s.serve(l, s.routes())
	return s
}

func (s *Server) serve(l net.Listener, routes http.Handler) {
	limit := s.sw.Config().Limits.WithDefaults().ControlRequests
	s.done = make(chan struct{})
	s.http.Handler = refusePast(limit, routes)
	s.http.ReadTimeout, s.http.IdleTimeout = requestTimeout, requestTimeout
	s.http.WriteTimeout = responseTimeout
	s.http.MaxHeaderBytes = maxRequestSize
	go func() {
		defer close(s.done)
		// The spare connections are for refusals. Serve ends when l is closed.
		_ = s.http.Serve(netutil.LimitListener(l, 2*limit))
	}()
}

// refusePast serves at most limit requests at once.
func refusePast(limit int, routes http.Handler) http.HandlerFunc {
	busy := make(chan struct{}, limit)
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case busy <- struct{}{}:
			defer func() { <-busy }()
			routes.ServeHTTP(w, r)
		default:
			text := fmt.Sprintf("the switch is serving its limit of %d requests; try again, or raise limits.control-requests", limit)
			respond(w, http.StatusServiceUnavailable, failure{text})
		}
	}
}

// Close ends all requests and closes the listener. The switch runs on.
func (s *Server) Close() error {
	err := s.http.Close()
	<-s.done
	return err
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /v1/status", report(s.sw.Status))
	mux.Handle("GET /v1/ports", report(s.sw.Ports))
	mux.Handle("GET /v1/macs", report(s.sw.MACs))
	mux.Handle("GET /v1/bindings", report(s.sw.Bindings))
	mux.Handle("GET /v1/duplicates", report(s.sw.Duplicates))
	mux.Handle("GET /v1/neighbors", report(s.sw.Neighbors))
	mux.Handle("GET /v1/endnodes", report(s.sw.Endnodes))
	mux.Handle("GET /v1/routes", report(s.sw.Routes))
	mux.Handle("GET /v1/trees", report(s.sw.Trees))
	mux.Handle("GET /v1/lsdb", report(s.sw.LSDB))
	mux.Handle("GET /v1/topology", report(s.sw.Topology))
	mux.Handle("GET /v1/counters", report(s.sw.Counters))
	mux.HandleFunc("GET /v1/trace", s.trace)
	mux.HandleFunc("GET /v1/events", s.events)
	mux.HandleFunc("GET /v1/capture", s.capture)
	mux.Handle("GET /v1/directories", report(s.sw.Directories))
	mux.HandleFunc("GET /v1/records", s.records)
	mux.Handle("POST /v1/records", action(s.addRecord))
	mux.Handle("DELETE /v1/records/{label}/{ip}", action(s.deleteRecord))
	mux.Handle("POST /v1/ports", action(s.addPort))
	mux.Handle("DELETE /v1/ports/{name...}", action(s.removePort))
	return explainUnrouted(mux)
}

func report[T any](get func() T) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { respond(w, http.StatusOK, get()) }
}

// failure is the body of every error response.
type failure struct {
	Error string `json:"error"`
}

// action serves a request that changes something, and returns nothing.
func action(do func(*http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		r.Body = http.MaxBytesReader(w, r.Body, maxRequestSize)
		if err := do(r); err != nil {
			fail(w, err)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}
}

func fail(w http.ResponseWriter, err error) {
	status := http.StatusBadRequest
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		status, err = http.StatusRequestEntityTooLarge, fmt.Errorf("the request is larger than the limit of %d bytes", maxRequestSize)
	} else if errors.Is(err, vswitch.ErrNoPort) || errors.Is(err, directory.ErrNoRecord) {
		status = http.StatusNotFound
	}
	respond(w, status, failure{err.Error()})
}

func respond[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the client has left.
}

func decode[T any](r *http.Request) (body T, err error) {
	d := json.NewDecoder(r.Body)
	d.DisallowUnknownFields()
	if err := d.Decode(&body); err != nil {
		return body, fmt.Errorf("bad request body: %w", err)
	}
	return body, nil
}

type portRequest struct {
	Spec string `json:"spec"`
}

func (s *Server) addPort(r *http.Request) error {
	body, err := decode[portRequest](r)
	if err != nil {
		return err
	}
	spec, err := config.ParsePort(body.Spec)
	if err != nil {
		return err
	}
	return s.sw.AddPort(spec)
}

func (s *Server) removePort(r *http.Request) error { return s.sw.RemovePort(r.PathValue("name")) }

func (s *Server) trace(w http.ResponseWriter, r *http.Request) {
	q := r.URL.Query()
	var label ether.Label
	var trace vswitch.Trace
	src, errSrc := vswitch.ParseAddress(q.Get("src"))
	dst, errDst := vswitch.ParseAddress(q.Get("dst"))
	err := cmp.Or(errSrc, errDst, label.UnmarshalText([]byte(cmp.Or(q.Get("label"), "none"))))
	if err == nil {
		trace, err = s.sw.Trace(src, dst, label)
	}
	if err != nil {
		fail(w, err)
		return
	}
	respond(w, http.StatusOK, trace)
}
